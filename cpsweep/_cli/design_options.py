"""The options that describe a design, which the one-off commands share."""

from typing import Any

import click

from .common import Decorator, collect_rarely, options

EPILOG = """PROCEDURE is cusum, cusum_two_sided, sr, srp, shiryaev, multi_cusum, glr, mewma, ewma,
shewhart or moving_average. The last three are two-sided, unless you add _upper or _lower. Give a
number several values, as in --theta 0.5,1,2, to get every combination."""
# Help is printed without the catalogue, which imports JAX. A field that is not here still works.
_FIELD_HELP = {
    "theta": "The shift in the mean to detect, in standard deviations.",
    "k": "Page's reference value: theta / 2, or in the units of the data.",
    "dimension": "For mewma, the number of variables. Then theta is a Mahalanobis distance.",
    "sd_ratio": "The ratio of standard deviations to detect.",
    "df": "Degrees of freedom of each sample variance. By default 1.",
    "mean_ratio": "The ratio of exponential means to detect.",
    "mean": "The mean count before the change.",
    "ratio": "The ratio of mean counts to detect.",
    "dispersion": "Makes the counts negative binomial, of variance mean + dispersion * mean^2.",
    "odds_ratio": "The ratio of the odds of a failure to detect.",
    "trials": "The binomial trials in each observation. By default 1.",
    "actual": "The change that really happens, if not the one designed for.",
    "autocorrelation": "Of Gaussian data, between -1 and 1. The results are then simulated.",
    "drift": "Instead, a change that grows by this with each observation.",
    "profile": "Instead, the change at its first observation, its second, ...; the last stays.",
    "start": "The statistic's starting value, on the scale of the threshold.",
    "head_start": "A CUSUM's head start, on the scale of h.",
    "shewhart": "A CUSUM also alarms when one observation passes so many standard deviations.",
    "smoothing": "EWMA's weight of the newest observation.",
    "rho": "The prior's chance of the change at each observation. It adds the probability of a "
    "false alarm (pfa) and the mean delay (add); shiryaev is built for it.",
}
_OTHER_FLAGS = {"smoothing": ["--lambda"]}


def _split(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    items = [item for text in given for item in text.split(",")]
    try:
        numbers = [float(item) for item in items]
    except ValueError:
        raise click.BadParameter(
            f"{','.join(items)!r} is not a number, or a list like 0.5,1"
        ) from None
    return numbers or None


def number(*names: str, help: str) -> Decorator:
    return click.option(*names, multiple=True, callback=_split, metavar="X", help=help)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _field(name: str) -> Decorator:
    return number(flag(name), *_OTHER_FLAGS.get(name, []), name, help=_FIELD_HELP.get(name, ""))


class DesignCommand(click.Command):
    """Takes every field and setting of the catalogue."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and "--help" not in args:
            collect_rarely()
            from .._catalogue import all_model_keys, all_procedure_keys, all_settings

            known = {option.name for option in self.params}
            for name in {*all_procedure_keys(), *all_model_keys()} - known:
                _field(name)(self)
            for name in set(all_settings()) - known:
                click.option(flag(name))(self)
        return super().parse_args(ctx, args)


design_options = options(
    click.argument("procedure"),
    click.option(
        "--model",
        help="gaussian_mean, gaussian_variance, exponential, poisson, binomial, negative_binomial, "
        "risk_adjusted, change or multivariate_mean; inferred if left out.",
    ),
    *map(_field, _FIELD_HELP),
    click.option("--risks", metavar="FILE", help="A case mix: a CSV file, or a list like 0.1,0.2."),
    click.option(
        "--noise",
        metavar="LAW",
        multiple=True,
        help="What a Gaussian chart's data really have: a SciPy distribution like 't(5)', or a CSV "
        "file with a sample. Repeat it to compare distributions.",
    ),
    click.option("--column", help="The column of either file. By default risk, or noise."),
    click.option("--before", metavar="LAW", help="Any SciPy distribution, like 'beta(2, 1)'."),
    click.option("--after", metavar="LAW", help="The one that it changes to."),
    click.option("--really", metavar="LAW", help="The one that really comes, if not that."),
    click.option(
        "--varying",
        metavar="NAME",
        multiple=True,
        help="Take the list of this option, such as mean, for a cycle of rows.",
    ),
    click.option("--sides", help="one, upper, lower or two."),
    click.option(
        "--window", metavar="N", help="The observations that glr or moving_average keeps."
    ),
    click.option("--shifts", metavar="LIST", help="Those of multi_cusum, like 0.5,1,2."),
    click.option("--limits", help="EWMA's limits: fixed (the default), or exact at each step."),
    click.option(
        "--reflect/--no-reflect",
        default=None,
        help="Whether a one-sided EWMA is kept from crossing 0. By default it is.",
    ),
    click.option(
        "--rules",
        "--rule",
        "rules",
        multiple=True,
        callback=lambda ctx, option, given: list(given) or None,
        help="A Shewhart chart's runs rules, separated by commas: western_electric, 2-2s, 4-1s, "
        "10x, or like 2/3/2 for 2 of the last 3 beyond 2 standard deviations.",
    ),
)
threshold_options = options(
    number("--threshold", "-A", help="The threshold A, on the likelihood-ratio scale."),
    number("--h", help="Page's decision interval, instead."),
    number(
        *("--limit", "-L", "--L", "limit"),
        help="An EWMA or Shewhart chart's limit, in (asymptotic) standard deviations.",
    ),
)
