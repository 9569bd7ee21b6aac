"""What the commands share: options, exit statuses, and setting up the process."""

import atexit
import gc
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .terminal import echo, status_line

if TYPE_CHECKING:
    from .._files.folder import Folder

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
    return out or Path("results") / ("stdin" if str(file) == "-" else file.stem)


def notify(message: str) -> None:
    echo(f"Note: {message}", err=True)


def page_if_free(folder: "Folder") -> list[str]:
    """Return the page's file name, unless a file of the user's own has it.

    Earlier releases wrote no page, so a user's own file of that name must not stop a command.
    """
    from .._files.folder import PAGE

    if folder.is_free(PAGE):
        return [PAGE]
    notify(f"{folder.path / PAGE} is not cpsweep's, so it is kept. --force would replace it.")
    return []


def collect_rarely() -> None:
    """Make Python collect its garbage seldom.

    Importing and tracing make millions of objects that live on, so collecting seldom pays.
    """
    gc.set_threshold(100_000, 50, 100)
    # Least of all at the exit, where it would take a second.
    atexit.register(gc.freeze)


def show_progress() -> bool:
    """Show progress for the rest of the command if a person is watching, and tell if one is."""
    if is_watched := sys.stderr.isatty():
        click.get_current_context().with_resource(status_line.shown())
    return is_watched


def start_engine(device: str | None = None, is_quiet: bool = False) -> None:
    """Make the process-wide settings, which are not the library's to make."""
    collect_rarely()
    is_watched = not is_quiet and show_progress()
    import jax

    from .._errors import ConvergenceWarning
    from .._runtime.devices import gpu_advice
    from .._runtime.notice import compiling_notice
    from .gpu_start import start_backends

    compiling_notice.withdraw()
    if is_watched:
        status_line.follow_compiling()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    if wants_cpu := str(device).lower().startswith("cpu"):
        # JAX would otherwise open every GPU, which takes some of its memory.
        jax.config.update("jax_platforms", "cpu")
    if (failure := start_backends()) and not wants_cpu:
        # Asking for a GPU is an error, which has the advice.
        advice = "" if device not in (None, "auto") else f" The CPU is used. {gpu_advice()}"
        notify(f"JAX could open no GPU ({failure}).{advice}")
    warnings.showwarning = lambda message, *_: echo(f"Warning: {message}", err=True)  # type: ignore[assignment]
    # The summary and the exit status say it instead.
    warnings.simplefilter("ignore", ConvergenceWarning)
