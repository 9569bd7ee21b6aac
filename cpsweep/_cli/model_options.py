"""From a command's options to a model's fields, where those are not plain numbers."""

import os
from pathlib import Path
from typing import Any

from .._catalogue import distribution_written, further_keys, normalised, with_time
from .._errors import InputError
from .._files.lists import read_case_mix, read_column
from .._files.source import Format
from .._files.text import located
from .._models.base import Model
from .common import notify

OTHER_OPTIONS = (
    "risks",
    "noise",
    "column",
    "before",
    "after",
    "really",
    "drift",
    "profile",
    "varying",
)


def read_model(kind: type[Model], given: dict[str, Any]) -> dict[str, Any]:
    fields, keys = dict(given), further_keys(kind)
    column, varying = fields.pop("column", None), ",".join(fields.pop("varying", ()))
    if column is not None and not fields.keys() & {"risks", "noise"}:
        raise InputError("--column names a column of the file in --risks or --noise; give that too")
    if "risks" in fields and "risks" in keys:
        fields["risks"] = _risks(kind, fields["risks"], column)
    if "noise" in fields and "noise" in keys:
        noises = fields["noise"]
        fields["noise"] = (
            _noise(noises[0], column)
            if len(noises) == 1
            else tuple(_law("noise", each) for each in noises)
        )
    if "before" in keys:
        if "actual" in fields:
            raise InputError("--actual is a number; for the distribution that comes, give --really")
        fields = {n: _law(n, v) if n in (*keys, "really") else v for n, v in fields.items()}
        fields = {"actual" if name == "really" else name: value for name, value in fields.items()}
    if varying and "varying" not in keys:
        raise InputError(f"{kind.__name__} cannot vary; leave --varying out")
    return with_time(fields, [normalised(name).strip("_") for name in varying.split(",") if name])


def _law(name: str, text: str) -> Any:
    with located(f"--{name}"):
        return distribution_written(text)


def _noise(given: str, column: str | None) -> Any:
    if ("(" in given or given.isidentifier()) and not os.path.isfile(given):
        return _law("noise", given)
    return read_column(["noise"], Path(given), column, notify, Format())[0]


def _risks(kind: type[Model], given: str, column: str | None) -> Any:
    try:
        return [float(item) for item in given.split(",") if item.strip()]
    except ValueError:
        return read_case_mix(kind, Path(given), column, notify, Format())
