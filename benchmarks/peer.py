"""Running R's spc."""

import contextlib
import functools
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd


@functools.cache
def version() -> str | None:
    """None without R or without spc."""
    if not shutil.which("Rscript"):
        return None
    try:
        return _rscript("-e", 'cat(format(packageVersion("spc")))')
    except subprocess.CalledProcessError:
        return None


@contextlib.contextmanager
def timer(job: str, points: pd.DataFrame) -> Iterator[Callable[[], tuple[float, float]]]:
    """Each call times spc on these points, and gives its median seconds and its worst error."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        points.to_csv(path, index=False)

        def time_it() -> tuple[float, float]:
            seconds, error = _rscript(
                str(Path(__file__).with_name("spc.R")), job, str(path)
            ).split()
            return float(seconds), float(error)

        yield time_it


def _rscript(*arguments: str) -> str:
    command = ["Rscript", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=1200).stdout
