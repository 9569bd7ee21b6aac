"""What the commands share: options, exit statuses, and setting up the process."""

import atexit
import gc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

FAILED, BAD_INPUT, UNCONVERGED, INTERRUPTED = 1, 2, 3, 130

Decorator = Callable[[Any], Any]


def options(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


device_options = options(
    click.option("--device", help="cpu, gpu or gpu:N. By default every GPU, or else the CPU."),
    click.option("--memory", metavar="SIZE", help="Cap on the batches on each device, as in 8GB."),
)
force_option = click.option(
    "--force", is_flag=True, help="Overwrite another sweep's results, and files that are not ours."
)
file_options = options(
    click.argument("file", type=click.Path(path_type=Path)),
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="The output folder. By default results/<name of the file>.",
    ),
    force_option,
)


def output_folder(file: Path, out: Path | None) -> Path:
    return out or Path("results") / file.stem


def notify(message: str) -> None:
    click.echo(f"Note: {message}", err=True)


def collect_rarely() -> None:
    """Importing and tracing make millions of objects that live on, so collecting seldom pays."""
    gc.set_threshold(100_000, 50, 100)
    # Least of all at the exit, where it would take a second.
    atexit.register(gc.freeze)


def start_engine(device: str | None = None, is_brief: bool = True) -> None:
    """Process-wide settings, which are the command line's to make and not the library's."""
    collect_rarely()
    import jax

    from .._errors import ConvergenceWarning
    from .._runtime.host import briefly

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    if str(device).lower().startswith("cpu"):
        # JAX would otherwise open every GPU, which takes some of its memory.
        jax.config.update("jax_platforms", "cpu")
    if is_brief:
        click.get_current_context().with_resource(briefly())
    # The summary and the exit status say it instead.
    warnings.simplefilter("ignore", ConvergenceWarning)
