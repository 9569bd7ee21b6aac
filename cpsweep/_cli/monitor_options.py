"""The options of the `monitor` command, grouped by what a user needs."""

import click

from .common import Decorator, options


def _column(name: str, meaning: str, metavar: str = "COLUMN") -> Decorator:
    return click.option(name, metavar=metavar, help=meaning)


def _number(name: str, meaning: str) -> Decorator:
    return click.option(name, type=float, metavar="NUMBER", help=meaning)


_GROUPS = {
    "The data": [
        _column("--column", "The observations. Several are a stream each.", "COLUMN[,COLUMN]"),
        _column(
            "--time",
            "Their dates, or other labels. Two columns are a year and a week or a month, or a date "
            "and a time.",
            "COLUMN[,COLUMN]",
        ),
        click.option("--keep-order", is_flag=True, help="Do not sort the rows by date."),
        click.option(
            "--absent",
            type=click.Choice(["missing", "zero"]),
            help="What a date with no row means.",
        ),
        click.option(
            "--where", metavar="COLUMN=VALUE", multiple=True, help="Take only those rows."
        ),
        _column("--by", "A long table: each value here is a stream.", "COLUMN[,COLUMN]"),
        _column("--subgroup", "Consecutive rows with one label are a subgroup."),
        click.option("--subgroup-rows", is_flag=True, help="Each row's columns are a subgroup."),
    ],
    "What is normal": [
        _column("--baseline", "So many first values, or a range of dates.", "N|FROM..TO"),
        _number("--mean", "Instead, the known mean; for failures in trials, their chance."),
        _number("--sd", "And the known standard deviation, of measurements."),
        _column(
            "--exclude",
            "Leave rows out of the baseline: where a column is true, or by label, as in 7,12..15.",
            "COLUMN|LABELS",
        ),
        click.option("--rebase", is_flag=True, help="Take a new baseline after each change."),
        _column(
            "--expected", "Each row's mean, from your own model. Counts then need no baseline."
        ),
        _column("--risk", "Each row's chance of a failure, likewise."),
    ],
    "Cycles, memory and long tails": [
        click.option("--auto", is_flag=True, help="Choose those below from the baseline."),
        click.option("--season", type=int, metavar="N", help="A cycle of N rows, as in 7 or 12."),
        click.option(
            "--autoregress",
            type=int,
            metavar="P",
            help="Chart the errors of predicting each measurement from the P before it.",
        ),
        _column("--transform", "Of skewed measurements.", "log|sqrt"),
        _number("--floor", "What stands for a value that the transform cannot take."),
        _number("--widen", "Keep the limit so many times the baseline's highest, as in 1.1."),
    ],
    "Measurements": [
        _number("--shift", "The shift to detect, in standard deviations. By default 1.")
    ],
    "Counts and rates": [
        _number("--ratio", "The factor on the mean to detect, as in 2 or 0.5."),
        _column("--exposure", "Each row's denominator, such as a population or days at risk."),
        click.option("--counts", "model", flag_value="counts", help="The values are counts."),
        _column(
            "--model",
            "gaussian_mean, poisson, negative_binomial, binomial, or exponential for waits.",
            "NAME",
        ),
        _number(
            "--dispersion",
            "In mean + dispersion * mean^2. With --model negative_binomial alone, it is estimated.",
        ),
    ],
    "Failures in trials": [
        _number("--odds-ratio", "The factor on the odds to detect."),
        _column("--trials", "In each row. By default 1.", "N|COLUMN"),
        click.option(
            "--overdispersed", is_flag=True, help="The shares vary more than a binomial's."
        ),
    ],
    "Waiting times between rare events": [
        _number("--mean-ratio", "The factor on the mean wait to detect: 0.5 is twice as often."),
    ],
    "False alarms": [
        _number("--arl", "Rows between them, on average. By default 500."),
        _number("--limit", "Instead, a limit of your own, as in 3. Its ARL is reported."),
        _number("--h", "The same for a CUSUM."),
        _number(
            "--confidence",
            "That they are so rare. By default 0.9, but counts with no season have none.",
        ),
    ],
    "The chart": [
        click.option(
            "--procedure",
            "--chart",
            default="cusum",
            metavar="NAME",
            help="cusum (the default), sr, ewma, shewhart, multi_cusum, glr or moving_average; or "
            "mewma, which takes several columns as one.",
        ),
        _column("--sides", "By default two, where the chart allows it.", "upper|lower|two"),
        _number("--smoothing", "EWMA's weight of the newest value. By default 0.2."),
        _column("--limits", "EWMA's limits. By default fixed.", "fixed|exact"),
        _column("--rules", "A Shewhart chart's runs rules, such as western_electric.", "RULES"),
        _column("--window", "The rows that glr or moving_average keeps.", "N"),
        _column("--shifts", "Those of multi_cusum, in deviations, like -1,0.5,1,2.", "LIST"),
    ],
    "Reading the file": [
        _column("--sheet", "In a workbook. By default the first that has the column.", "NAME"),
        _column("--encoding", "Of a CSV file that is not UTF-8, as in cp1251.", "NAME"),
        click.option(
            "--decimal", type=click.Choice([".", ","]), help="Where the file leaves it unclear."
        ),
    ],
}
chart_options = options(*(option for group in _GROUPS.values() for option in group))


class GroupedCommand(click.Command):
    """A command whose help lists its options in groups, and the rest as about the output."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flagged = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        records = list(filter(None, (each.get_help_record(ctx) for each in flagged)))
        width = max(len(flags) for flags, _ in records)
        for title, group in (_GROUPS | {"Output": records.copy()}).items():
            with formatter.section(title):
                formatter.write_dl(
                    [(flags.ljust(width), text) for flags, text in records[: len(group)]]
                )
            del records[: len(group)]
