"""The `cpsweep` command."""

import errno
import io
import os
import sys
from typing import Any, NoReturn

import click

from .. import __version__
from .._errors import InputError
from .common import BAD_INPUT, FAILED, INTERRUPTED
from .machine import bench, info
from .monitor import monitor
from .one_off import calibrate, evaluate, simulate
from .run import plot, run
from .tune import tune


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        # A console that lacks one of the user's letters must not stop a command.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            _stop(f"Error: {error}", BAD_INPUT)
        except MemoryError as error:
            _stop(f"Error: out of memory ({error}). Lower --memory, or split the sweep.", FAILED)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            place = f"{error.filename}: " if error.filename else ""
            remedy = "Fix that and run the same command; finished work is kept."
            _stop(f"Error: {place}{error.strerror or error}. {remedy}", FAILED)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. A sweep resumes when you run the same command.", err=True)
            # An ordinary exit would wait for threads that are still compiling or solving.
            os._exit(INTERRUPTED)


def _stop(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


@click.group(
    cls=_Commands,
    commands=[monitor, run, evaluate, calibrate, simulate, tune, plot, info, bench],
    context_settings={"help_option_names": ["--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="cpsweep")
def main() -> None:
    """False alarms and detection delay of CUSUM, Shiryaev-Roberts, EWMA and Shewhart charts.

    \b
    cpsweep monitor sweeps/nile.csv --column flow --time year --baseline 25
    cpsweep calibrate cusum --theta 1 --arl 500
    cpsweep evaluate cusum --k 0.5 --h 4
    cpsweep run sweeps/paper.toml

    Exit status: 0 done, 1 the system failed (a full disk, say), 2 bad input, 3 done but some points
    did not converge, 130 interrupted.
    """
