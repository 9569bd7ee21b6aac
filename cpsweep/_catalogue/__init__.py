"""The built-in procedures and models by name, as files and the command line give them."""

from .models import (
    MODELS,
    all_model_keys,
    distribution_named,
    distribution_written,
    fixed_fields,
    further_keys,
    make_model,
    model_keys,
    model_named,
    placeholder,
    require_model_fields,
    with_time,
)
from .names import normalised, require_fields
from .procedures import (
    FIRST_FIELDS,
    FIRST_PROCEDURES,
    PROCEDURES,
    all_procedure_keys,
    all_settings,
    procedure_keys,
    procedure_labelled,
    procedure_named,
    with_settings,
)

__all__ = [
    "FIRST_FIELDS",
    "FIRST_PROCEDURES",
    "MODELS",
    "PROCEDURES",
    "all_model_keys",
    "all_procedure_keys",
    "all_settings",
    "distribution_named",
    "distribution_written",
    "fixed_fields",
    "further_keys",
    "make_model",
    "model_keys",
    "model_named",
    "normalised",
    "placeholder",
    "procedure_keys",
    "procedure_labelled",
    "procedure_named",
    "require_fields",
    "require_model_fields",
    "with_settings",
    "with_time",
]
