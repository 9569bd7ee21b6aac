"""`evaluate` and `calibrate`: questions that need no file."""

import sys
from typing import Any

import click

from .._errors import InputError
from .common import (
    UNCONVERGED,
    Decorator,
    collect_rarely,
    device_options,
    notify,
    options,
    start_engine,
)

# Help is printed without the catalogue, which imports JAX. A field that is not here still works.
_FIELD_HELP = {
    "theta": "The shift in the mean to detect, in standard deviations.",
    "k": "Page's reference value, theta / 2.",
    "sd_ratio": "The ratio of standard deviations to detect.",
    "df": "Degrees of freedom of each sample variance. By default 1.",
    "mean_ratio": "The ratio of exponential means to detect.",
    "actual": "The change that really happens, if not the one designed for.",
    "start": "The statistic's starting value, on the scale of the threshold.",
    "head_start": "A CUSUM's head start, on the scale of h.",
    "smoothing": "EWMA's weight of the newest observation.",
}
_OTHER_FLAGS = {"smoothing": ["--lambda"]}
_MOST_ROWS = 1_000_000
_EPILOG = """PROCEDURE is cusum, sr, cusum_two_sided, ewma (two-sided) or ewma_upper. Give a number
several values, as in --theta 0.5,1,2, to get every combination."""


def _split(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    items = [item for text in given for item in text.split(",")]
    try:
        numbers = [float(item) for item in items]
    except ValueError:
        raise click.BadParameter(
            f"{','.join(items)!r} is not a number, or a list like 0.5,1"
        ) from None
    return numbers or None


def _number(*names: str, help: str) -> Decorator:
    return click.option(*names, multiple=True, callback=_split, metavar="X", help=help)


def _field(name: str) -> Decorator:
    flags = [f"--{name.replace('_', '-')}", *_OTHER_FLAGS.get(name, [])]
    return _number(*flags, name, help=_FIELD_HELP.get(name, ""))


class _DesignCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and "--help" not in args:
            collect_rarely()
            from .._catalogue import all_model_keys, all_procedure_keys

            known = {option.name for option in self.params}
            for name in {*all_procedure_keys(), *all_model_keys()} - known:
                _field(name)(self)
        return super().parse_args(ctx, args)


_design_options = options(
    click.argument("procedure"),
    click.option(
        "--model", help="gaussian_mean, gaussian_variance or exponential; inferred if left out."
    ),
    *map(_field, _FIELD_HELP),
    click.option("--sides", help="one, upper or two."),
)
_answer_options = options(
    _number("--change-point", help="Add the conditional delay there; inf is the steady state."),
    _number("--n", help="Add the survival probability P(T > n)."),
    _number("--p", help="Add the quantile of the run length at this probability."),
    click.option("--changed", is_flag=True, help="--n and --p are for changed data."),
    click.option("--rtol", default=1e-8, show_default=True, help="The relative error allowed."),
    click.option("--json", "form", flag_value="json", help="Print a JSON list of records."),
    click.option("--csv", "form", flag_value="csv", help="Print CSV."),
    device_options,
)


@click.command(cls=_DesignCommand, epilog=_EPILOG)
@_design_options
@_number("--threshold", "-A", help="The threshold A, on the likelihood-ratio scale.")
@_number("--h", help="Page's decision interval, instead.")
@_number("--limit", "-L", "--L", "limit", help="EWMA's limit, in asymptotic standard deviations.")
@_answer_options
def evaluate(**given: Any) -> None:
    """The ARL and the delays at a given threshold."""
    _answer(**given)


@click.command(cls=_DesignCommand, epilog=_EPILOG)
@_design_options
@_number("--arl", help="The target mean number of observations to a false alarm.")
@_number("--alpha", help="Instead, the probability of a false alarm --within so many observations.")
@_number("--within", help="The number of observations for --alpha.")
@_answer_options
def calibrate(**given: Any) -> None:
    """The threshold for a false-alarm target, and the delays there."""
    _answer(**given)


def _answer(
    procedure: str,
    model: str | None,
    sides: str | None,
    changed: bool,
    rtol: float,
    form: str | None,
    device: str | None,
    memory: str | None,
    **numbers: list[float] | None,
) -> None:
    start_engine(device)
    import numpy as np

    from .._catalogue import all_model_keys, all_procedure_keys, model_named, procedure_named
    from .._output import rows as table
    from .._runtime.devices import placed
    from .._sweep.compute import compute
    from .._sweep.named import named_sweep

    def take(names: list[str]) -> dict[str, Any]:
        taken = {name: numbers.pop(name) for name in names}
        return {name: values for name, values in taken.items() if values is not None}

    template, own, fields = (
        procedure_named(procedure, sides),
        take(all_procedure_keys()),
        take(all_model_keys()),
    )
    sweep = named_sweep(
        [(template, own)], model_named(model, fields), fields, numbers, rtol, changed
    )
    if sweep.size > _MOST_ROWS:
        raise InputError(f"{sweep.size:,} points are too many to print; use a sweep file")
    points, main = np.arange(sweep.size), sweep.model._required_names()[0]
    with placed(device, memory):
        results = compute(sweep, points)
    rows = table.with_page_units(sweep, results, points)
    if not template._uses_likelihood:
        rows = table.inserted(rows, {"limit": rows["threshold"]}, before="threshold")
    sidedness = np.full(sweep.size, f"{template._sides}-sided", object)
    rows = table.inserted(rows, {"sides": sidedness}, before=list(rows)[1])
    if form == "csv":
        click.echo("".join(table.as_csv([rows])), nl=False)
    else:
        click.echo(table.as_json(rows) if form == "json" else table.as_text(rows))
    if np.isnan(results["sadd"][results["converged"]]).any():
        notify(f"for the delays, give the change with --actual or --{main.replace('_', '-')}")
    if not results["converged"].all():
        click.echo(table.summary(results, rtol), err=True)
        sys.exit(UNCONVERGED)
