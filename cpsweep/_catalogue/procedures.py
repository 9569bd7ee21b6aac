"""The built-in procedures by name."""

from collections.abc import Mapping
from typing import Any, get_args

from .._errors import InputError, unknown
from .._procedures.chart import Chart
from .._procedures.cusum import Cusum
from .._procedures.ewma import Ewma
from .._procedures.glr import Glr
from .._procedures.mewma import Mewma
from .._procedures.moving_average import MovingAverage
from .._procedures.multi_cusum import MultiCusum
from .._procedures.observations import Sides
from .._procedures.pollak import ShiryaevRobertsPollak
from .._procedures.shewhart import Shewhart
from .._procedures.shiryaev import Shiryaev
from .._procedures.shiryaev_roberts import ShiryaevRoberts
from .._procedures.two_sided_cusum import TwoSidedCusum
from .names import normalised

# Templates: their numeric fields, and any settings that have no default, are placeholders.
PROCEDURES: dict[str, Chart] = {
    template._label: template
    for template in (
        Cusum(),
        ShiryaevRoberts(),
        TwoSidedCusum(),
        *(Ewma(1.0, sides) for sides in get_args(Sides)),
        *(Shewhart(sides) for sides in get_args(Sides)),
        ShiryaevRobertsPollak(),
        Shiryaev(0.5),
        MultiCusum([1]),
        Glr(1),
        *(MovingAverage(1, sides) for sides in get_args(Sides)),
        Mewma(1.0),
    )
}
# Tables of points for these were written before some columns had a meaning.
FIRST_PROCEDURES = ("cusum", "sr", "cusum_two_sided", "ewma", "ewma_upper")
FIRST_FIELDS = ("start", "head_start", "smoothing")
# Of the settings that have no default.
_EXAMPLES = {"window": "20", "shifts": "0.5, 1, 2"}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def procedure_labelled(label: str) -> Chart | None:
    """Return the built-in procedure behind a label in a Dataset, if there is one."""
    return PROCEDURES.get(label.partition("(")[0])


def procedure_named(name: Any) -> Chart:
    key = normalised(str(name))
    if key not in PROCEDURES:
        raise unknown("procedure", name, PROCEDURES)
    return PROCEDURES[key]


def with_settings(template: Chart, settings: Mapping[str, Any]) -> Chart:
    if template is PROCEDURES[template._label]:
        for name in {*template._settings} & {*_EXAMPLES} - {*settings}:
            raise InputError(f"{template._label} needs {name}, such as {_EXAMPLES[name]}")
    if "sides" in settings:
        template = _with_sides(template, settings["sides"])
    for name, value in settings.items():
        if name == "sides":
            continue
        if name not in template._settings:
            raise InputError(f"{template._label} has no {name}; leave it out")
        if isinstance(value, str) and isinstance(getattr(template, name), str | bool):
            value = _FLAGS.get(normalised(value), normalised(value))
        template = template._replace(**{name: value})
    return template


def _with_sides(template: Chart, sides: Any) -> Chart:
    choice, choices = normalised(str(sides)).removesuffix("_sided"), ["one", *get_args(Sides)]
    if choice not in choices:
        raise unknown("sides", sides, choices)
    has = "two" if template._sides == "two" else getattr(template, "sides", "upper")
    if choice in (has, template._sides):
        return template
    if has == "two" and "sides" in template._settings:
        return template._replace(sides="upper" if choice == "one" else choice)
    if choice == "two" and f"{template._label}_two_sided" in PROCEDURES:
        return PROCEDURES[f"{template._label}_two_sided"]
    falls = ", and give the model a fall" if choice == "lower" and template.reads_log_ratio else ""
    raise InputError(f"{template._label} cannot have sides = {sides!r}; leave sides out{falls}")


def procedure_keys(procedure: Chart) -> list[str]:
    has_head_start = procedure._keeps_page_sums and "start" in procedure._number_names()
    return procedure._number_names() + ["head_start"] * has_head_start


def all_procedure_keys() -> list[str]:
    return list(dict.fromkeys(key for each in PROCEDURES.values() for key in procedure_keys(each)))


def all_settings() -> list[str]:
    return list(dict.fromkeys(name for each in PROCEDURES.values() for name in each._settings))
