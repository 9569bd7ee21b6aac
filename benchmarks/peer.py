"""Running R's spc."""

import functools
import shutil
import subprocess
import tempfile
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


def seconds_and_error(job: str, points: pd.DataFrame) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "points.csv"
        points.to_csv(path, index=False)
        seconds, error = _rscript(str(Path(__file__).with_name("spc.R")), job, str(path)).split()
    return float(seconds), float(error)


def _rscript(*arguments: str) -> str:
    command = ["Rscript", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=1200).stdout
