"""Operating characteristics of change-point detectors, over whole grids at once."""

import lazy_loader

__version__ = "0.1.0"

# The names live in __init__.pyi and load on first use, so `cpsweep --help` never imports JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
