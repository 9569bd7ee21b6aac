"""`evaluate`, `calibrate` and `simulate`: questions that need no file."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from .._base.progress import stage
from .._errors import InputError
from .common import UNCONVERGED, device_options, notify, options, start_engine
from .design_options import EPILOG, DesignCommand, design_options, number, threshold_options
from .terminal import echo

if TYPE_CHECKING:
    from .._sweep.definition import Results, Sweep

_MOST_ROWS = 1_000_000

_command = click.command(cls=DesignCommand, epilog=EPILOG)
_answer_options = options(
    number("--change-point", help="Add the conditional delay there; inf is the steady state."),
    number("--n", help="Add the survival probability P(T > n)."),
    number("--quantile", help="Add the quantile of the run length at this probability."),
    number("--p", help="A binomial's chance of a failure. With other models, as --quantile."),
    click.option(
        "--also",
        metavar="NAME",
        multiple=True,
        help="Add worst_delay, sdrl or lower_bound; or, counted from any --change-point, "
        "alarm_probability, conditional_survival or conditional_quantile.",
    ),
    click.option("--changed", is_flag=True, help="The run length's measures are for changed data."),
    click.option("--json", "form", flag_value="json", help="Print a JSON list of records."),
    click.option("--csv", "form", flag_value="csv", help="Print CSV."),
)
_solver_options = options(
    number("--baseline", help="The mean and deviation are estimated from so many observations."),
    number("--confidence", help="Then the probability that the chart does at least this well."),
    click.option(
        "--rtol",
        type=float,
        help="The relative error allowed. By default 1e-8; 1e-6 for mewma or a baseline; 1e-3 "
        "where discrete data need it; and 0.02 where it is simulated.",
    ),
    device_options,
)


@_command
@design_options
@threshold_options
@_answer_options
@_solver_options
def evaluate(**given: Any) -> None:
    """The ARL and the delays at a given threshold."""
    _solve(**given)


@_command
@design_options
@number("--arl", help="The target mean number of observations to a false alarm.")
@number("--alpha", help="Instead, the probability of a false alarm --within so many observations.")
@number("--within", help="The number of observations for --alpha.")
@click.option("--local", is_flag=True, help="Those are in long service, and not the first ones.")
@number("--pfa", help="Instead, the probability of a false alarm under the prior of --rho.")
@number("--sadd", help="Instead, the delay that is wanted.")
@click.option(
    "--assume-gaussian",
    is_flag=True,
    help="Meet the target without --noise or --autocorrelation, and show what happens with it.",
)
@_answer_options
@_solver_options
def calibrate(**given: Any) -> None:
    """The threshold that meets a target, and the ARL and the delays there."""
    _solve(**given)


@_command
@design_options
@threshold_options
@_answer_options
@click.option("--runs", default=1e5, help="Runs for each point and measure. By default 100,000.")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same results.")
def simulate(runs: float, seed: int, form: str | None, **given: Any) -> None:
    """Estimate the same by running the detector, with standard errors (_se)."""
    start_engine(is_quiet=form == "json")
    from .._sweep.simulated import simulated

    sweep = _sweep(**given, to_solve=False)
    _print(sweep, simulated(sweep, runs, seed), form)


def _solve(form: str | None, device: str | None, memory: str | None, **given: Any) -> None:
    start_engine(device, is_quiet=form == "json")
    import numpy as np

    from .._output.rows import summary
    from .._runtime.devices import placed
    from .._sweep.compute import compute

    sweep = _sweep(**given)
    with placed(device, memory), stage("Solving"):
        results = compute(sweep, np.arange(sweep.size))
    _print(sweep, results, form)
    if not results["converged"].all():
        echo(summary(results, sweep.rtol), err=True)
        sys.exit(UNCONVERGED)


def _sweep(
    procedure: str,
    model: str | None,
    changed: bool,
    quantile: list[float] | None,
    also: tuple[str, ...],
    rtol: float | None = None,
    to_solve: bool = True,
    assume_gaussian: bool = False,
    local: bool = False,
    **given: Any,
) -> "Sweep":
    from .. import _catalogue as catalogue
    from .._sweep.named import named_sweep
    from .model_options import OTHER_OPTIONS, read_model

    def take(names: Sequence[str]) -> dict[str, Any]:
        taken = {name: given.pop(name) for name in names}
        return {name: value for name, value in taken.items() if value not in (None, ())}

    settings = take(catalogue.all_settings())
    template = catalogue.with_settings(catalogue.procedure_named(procedure), settings)
    own, fields = (
        # Any procedure takes a prior, so that stays with the question.
        take([name for name in catalogue.all_procedure_keys() if name != "rho"]),
        take([*catalogue.all_model_keys(), *OTHER_OPTIONS]),
    )
    # Only other options can make --p a binomial's.
    p = fields.pop("p", None)
    kind = catalogue.model_named(model, fields)
    if "p" in kind._number_names():
        fields, p = fields | ({} if p is None else {"p": p}), None
    if p and quantile:
        raise InputError("--p is the same as --quantile for this model; give one of them")
    given["p"] = quantile or p
    names = [catalogue.normalised(name) for listed in also for name in listed.split(",")]
    options = {
        "to_solve": to_solve,
        "assume_gaussian": assume_gaussian,
        "local": local,
        "also": names,
    }
    sweep = named_sweep(
        [(template, own)], kind, read_model(kind, fields), given, rtol, changed, **options
    )
    if sweep.size > _MOST_ROWS:
        raise InputError(f"{sweep.size:,} points are too many to print; use a sweep file")
    return sweep


def _print(sweep: "Sweep", results: "Results", form: str | None) -> None:
    import numpy as np

    from .._base.printing import as_text
    from .._output.rows import as_csv, as_json, inserted, with_page_units

    rows, template = (
        with_page_units(sweep, results, np.arange(sweep.size)),
        sweep.entries[0].template,
    )
    if "sides" in template._settings:
        rows = inserted(rows, {"limit": rows["threshold"]}, before="threshold")
    sidedness = np.full(sweep.size, f"{template._sides}-sided", object)
    rows = inserted(rows, {"sides": sidedness}, before=list(rows)[1])
    if form == "csv":
        echo("".join(as_csv([rows])), nl=False)
    else:
        echo(as_json(rows) if form == "json" else as_text(rows))
    if form is None and not sweep.model._has_change(sweep.columns):
        main = sweep.model._change_names()[0].replace("_", "-")
        notify(f"for the delays, give the change with --actual or --{main}")
