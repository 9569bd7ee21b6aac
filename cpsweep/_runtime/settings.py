"""Keeping the caller's global settings of JAX and NumPy out of cpsweep's own work."""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from .._base.process import require_own_jax

# Our code broadcasts, mixes types, moves NumPy arrays to devices, and uses NaN and infinity as
# values. Each of these may be forbidden by a caller who is debugging their own code.
_SETTINGS: dict[str, bool | str] = {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "default_matmul_precision": "highest",
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "disable_jit": False,
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
}


_read_settings = operator.attrgetter(*(f"jax_{name}" for name in _SETTINGS))


@contextlib.contextmanager
def own_settings(x64: bool = False, device: Any = None) -> Iterator[None]:
    """Apply cpsweep's settings in this thread. x64 and the default device change only if given."""
    require_own_jax()
    with contextlib.ExitStack() as stack, np.errstate(all="ignore"):
        for (name, value), now in zip(_SETTINGS.items(), _read_settings(jax.config), strict=True):
            if now is not None and now != value:
                stack.enter_context(getattr(jax, name)(value))
        if x64:
            stack.enter_context(jax.enable_x64(True))
        if device is not None:
            stack.enter_context(jax.default_device(device))
        yield
