"""`info` and `bench`: what this machine offers, and how well it does."""

import sys
from typing import Any

import click

from .. import __version__
from .._base.progress import counted, stage
from .common import UNCONVERGED, device_options, show_progress, start_engine
from .terminal import echo

_PLAN_FACTOR, _MOST_PLAN_POINTS = 50, 1_000_000


@click.command()
def info() -> None:
    """Show the versions, the devices and the cache folder."""
    show_progress()
    import importlib.metadata
    import platform

    from .._runtime import devices, disk_cache
    from .gpu_start import start_backends

    failure = start_backends()
    echo(f"cpsweep {__version__} on Python {platform.python_version()}")
    for package in ("jax", "jaxlib", "numpy", "optax", "xarray", "distributed"):
        try:
            echo(f"{package} {importlib.metadata.version(package)}")
        except importlib.metadata.PackageNotFoundError:
            echo(f"{package} is not installed")
    placement = devices.current()
    echo(f"devices: {placement}, with {devices.usable_cores()} processor cores")
    echo(f"memory for batches: {placement.memory >> 20:,} MB on each device")
    if placement.devices[0].platform == "cpu":
        echo(f"JAX is using no GPU{f' ({failure})' if failure else ''}. {devices.gpu_advice()}")
    folder = disk_cache.chosen_folder()
    echo(f"compilation cache: {folder or 'off'}")
    if folder and not disk_cache.LOADS_QUIETLY:
        echo("That folder is not used with this jaxlib; upgrade it to 0.10.2 or later.")
    elif folder and not disk_cache.usable_folder():
        remedy = f"set {disk_cache.VARIABLE} to a folder that only you can write to"
        echo(f"That folder is not used, as it cannot be made or is not private; {remedy}.")


@click.command()
@device_options
@click.option(
    "--points",
    default=20_000,
    show_default=True,
    type=click.IntRange(100, 10_000_000),
    help="Points in the largest workload.",
)
def bench(device: str | None, memory: str | None, points: int) -> None:
    """Check a device's accuracy and speed against this machine's CPU.

    There is a workload for each kind of program. Each runs once to compile, and is then timed.
    `difference` is the worst relative difference from the CPU's results; `exact_error` is the error
    against a closed form.

    Then it counts what would keep a GPU idle, on 50 times as many points, up to a million.
    """
    start_engine(device)
    import numpy as np

    from .._base.printing import as_text
    from .._runtime.devices import choose
    from .gpu_plan import figures
    from .workloads import WORKLOADS, measure

    chosen, cpu = choose(device, memory), choose("cpu", None)
    rows: list[dict[str, Any]] = []
    for name, workload in counted("Timing", WORKLOADS.items(), len(WORKLOADS)):
        found, expected = (measure(workload, points, each) for each in (chosen, cpu))
        difference, count = np.abs(found.numbers / expected.numbers - 1).max(), len(found.numbers.T)
        rows.append(
            {
                "workload": name,
                "points": count,
                "device_us_per_point": f"{1e6 * found.seconds / count:.1f}",
                "cpu_us_per_point": f"{1e6 * expected.seconds / count:.1f}",
                "speedup": f"{expected.seconds / found.seconds:.2f}",
                "difference": f"{difference:.0e}",
                "exact_error": "-" if found.exact_error is None else f"{found.exact_error:.0e}",
                "accurate": bool(np.max([difference, found.exact_error or 0]) <= workload.rtol),
            }
        )
    echo(f"device: {chosen}, against: {cpu}")
    echo(as_text({name: np.array([row[name] for row in rows], object) for name in rows[0]}))
    if chosen.devices[0].platform == "cpu":
        echo("No GPU is in use, so this compares the CPU with itself.")
    echo(f"\nA GPU's plan, counted on {chosen}:")
    with stage("Counting"):
        for figure in figures(min(_PLAN_FACTOR * points, _MOST_PLAN_POINTS), chosen):
            echo(f"{figure.name}: {figure.value} ({figure.workload})")
    if not all(row["accurate"] for row in rows):
        sys.exit(UNCONVERGED)
