"""The stored Dataset."""

import io
import os
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import xarray as xr

from .._base.atomic import atomically
from .._errors import InputError
from .._sweep.dataset import FORMAT_VERSION
from .folder import CHUNKS

DATASET = "results.nc"


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open the results that `cpsweep run` stored, with this release or an earlier one.

    Args:
        path: the run's folder, or its `results.nc`.

    Returns:
        An `xarray.Dataset`, as from `sweep`. Its attributes hold the sweep file, the versions and
        the device.

    Example:
        After `cpsweep run sweeps/paper.toml`:

        >>> import cpsweep as cp
        >>> paper = cp.load("results/paper")
        >>> print(paper.sadd.sel(procedure="cusum", theta=1, target_arl=500).values.round(2))
        9.16
    """
    file = Path(path) / DATASET if Path(path).is_dir() else Path(path)
    if not file.is_file():
        if (Path(path) / CHUNKS).is_dir():
            raise InputError(f"the run in {path} has not finished; run its command again to resume")
        raise InputError(f"there is no {file}; give a folder that `cpsweep run` wrote")
    dataset = _read(file)
    version = dataset.attrs.get("format_version")
    if version is None or "cpsweep_version" not in dataset.attrs:
        raise InputError(f"{file} was not written by cpsweep; open it with xarray.load_dataset")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {version}, and this cpsweep reads up to {FORMAT_VERSION}; "
            "upgrade cpsweep"
        )
    return dataset


def _read(file: Path) -> xr.Dataset:
    """Read a Dataset through a file object.

    HDF5 then takes no lock, and needs none: a run only replaces the file whole.
    """
    with file.open("rb") as stream:
        # Release 0.1.0 wrote NetCDF-3 where xarray was older than 2025.8.
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
        stream.seek(0)
        try:
            dataset = xr.load_dataset(stream, engine=engine)
        except (OSError, ValueError, LookupError, RuntimeError, TypeError) as error:
            raise InputError(
                f"{file} is damaged ({error}); run its sweep again to rewrite it"
            ) from None
    dataset.encoding["source"] = str(file.absolute())
    return dataset


def save(dataset: xr.Dataset, folder: Path) -> None:
    # An older xarray cannot tell by itself that pandas 3's strings are text.
    texts = {name: {"dtype": str} for name, v in dataset.variables.items() if v.dtype == object}
    with atomically(folder / DATASET) as file:
        guarded = _DeferredErrors(file)
        # Given a file object, an older xarray's `to_netcdf` ignores the engine.
        with h5netcdf.File(guarded, "w") as netcdf, warnings.catch_warnings():
            # Such a column is stored as a variable, and opens as one.
            warnings.filterwarnings("ignore", "coordinate .* has a space in its name")
            dataset.dump_to_store(xr.backends.H5NetCDFStore(netcdf, mode="w"), encoding=texts)
        if guarded.error:
            raise guarded.error


class _DeferredErrors(io.RawIOBase):
    """Keeps a full disk from HDF5, which cannot close a file after a failed write and may crash."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = io.FileIO(file.fileno(), "r+", closefd=False)
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = view = memoryview(data).cast("B")
        try:
            while remaining and not self.error:
                remaining = remaining[self._file.write(remaining) :]
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self.error = error
            return size or 0

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer) or 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)
