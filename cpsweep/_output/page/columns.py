"""Rows of designs as a page takes them: columns with their meanings, and axes to choose along."""

import math

import numpy as np
import xarray as xr

from ..._plot.axes import procedure_name, symbol
from ..._plot.quantities import ALWAYS_LINEAR, title_of
from ..._questions.measures import ON_REQUEST
from ..rows import Rows
from .document import Content, clipped

RESULTS = ("k", "h", "threshold", "arl", "sadd", "stadd", "error", "converged", "simulated")
# A column of a table of points with more values than this is not one to choose by.
_MOST_CHOICES = 100
_NAMES = {"arl": "ARL", "sadd": "SADD", "stadd": "STADD"}
_NAMES |= {"target_arl": "target ARL", "target_sadd": "target delay"}
_NAMES |= {"pfa": "PFA", "add": "ADD", "sdrl": "SDRL", "target_pfa": "target PFA"}
_MEANINGS = {
    "theta": "The shift that the chart is built for, in standard deviations.",
    "actual": "The change that really comes.",
    "k": "What a CUSUM takes from each observation before it adds it to the sum.",
    "h": "The sum at which a CUSUM alarms, in the same units as k.",
    "threshold": "The level at which the chart alarms: a likelihood ratio for CUSUM and "
    "Shiryaev–Roberts, and a number of standard deviations for EWMA and Shewhart charts.",
    "arl": "Average run length: the mean observations to a false alarm. Longer is better.",
    "sadd": "The mean number of observations from a change to its alarm. For CUSUM and "
    "Shiryaev–Roberts it is for a change at the worst moment; for EWMA and Shewhart charts, for "
    "one at the start. Shorter is better.",
    "stadd": "The mean delay in long service, with the chart restarted after each false alarm.",
    "worst_delay": "The mean delay for a change at the worst moment.",
    "lower_bound": "No chart with this ARL has a shorter worst-case delay.",
    "conditional_delay": "The mean delay for a change after ν observations with no alarm.",
    "survival": "The probability that the run length T is more than n.",
    "quantile": "The least run length that is not exceeded with the probability p.",
    "conditional_survival": "The survival from ν on, given no alarm by then.",
    "conditional_quantile": "The quantile of the run from ν on, given no alarm by then.",
    "alarm_probability": "The probability of an alarm in the n observations after ν, given none "
    "before.",
    "sdrl": "The standard deviation of the run length.",
    "pfa": "The probability of an alarm before a change that comes at a random time.",
    "add": "The mean delay for that change, if there was no alarm before it.",
    "objective": "What tuning made as small as it could.",
    "error": "The largest estimated relative error of the row's results.",
}


def columns_of(rows: Rows, dataset: xr.Dataset, given: set[str]) -> list[Content]:
    """Describe the columns. `given` names those that are not results."""
    # A user's own column may have the name of a measure.
    explained = {*RESULTS, *dataset.data_vars, "theta", "actual"}
    return [
        {
            "name": name,
            "label": _label(name),
            "title": clipped(title_of(dataset, name)),
            "meaning": _MEANINGS.get(name) if name in explained else None,
            "isLinear": name in ALWAYS_LINEAR,
            "isGiven": name in given,
            "isFlag": values.dtype == bool,
            "values": _texts(name, values) if values.dtype == object else values.astype(float),
        }
        for name, values in rows.items()
    ]


def axis_of(name: str, values: np.ndarray, at: np.ndarray, **traits: object) -> Content:
    """Describe an axis. `at` is the position of each point among the values."""
    is_text = values.dtype.kind in "OUST"
    choices = {"choices": _texts(name, values)} if is_text else {"values": values.astype(float)}
    return {"name": name, "label": _label(name), "at": at.astype(np.uint32)} | choices | traits


def repeating_columns(rows: Rows, given: set[str], of_charts: set[str]) -> list[Content]:
    """Return a table's procedure, and each other given column whose values repeat, as axes."""
    axes = []
    for name in (name for name in rows if name in given and name not in RESULTS):
        values, at = np.unique(rows[name], return_inverse=True)
        most = math.inf if name == "procedure" else min(_MOST_CHOICES, len(at) - 1)
        if 1 < len(values) <= most:
            axes.append(axis_of(name, values, at, isOfProblem=name not in of_charts))
    return axes


def _label(name: str) -> str:
    ours = ("conditional_delay", "quantile_p", "head_start", *ON_REQUEST)
    return clipped(_NAMES.get(name, name.replace("_", " ") if name in ours else symbol(name)), 80)


def _texts(name: str, values: np.ndarray) -> list[str]:
    say = procedure_name if name == "procedure" else str
    said = {value: clipped(say(value)) for value in set(values.tolist())}
    return [said[value] for value in values.tolist()]
