"""Operating characteristics of change-point detectors, over whole grids at once."""

import lazy_loader

from ._base import process as _process
from ._base import provenance as _provenance

__version__ = "0.3.0"

_process.import_pools()
_process.watch_forks()
_provenance.watch_imports()

# The names live in __init__.pyi and load on first use, so `cpsweep --help` never imports JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
