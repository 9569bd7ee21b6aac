"""Keeping the caller's global settings of JAX and NumPy out of cpsweep's own work."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

# Our code broadcasts, mixes types, moves NumPy arrays to devices, and uses NaN and infinity as
# values. Each of these may be forbidden by a caller who is debugging their own code.
_SETTINGS: tuple[tuple[Any, bool | str], ...] = (
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
    (jax.debug_key_reuse, False),
    (jax.disable_jit, False),
    (jax.transfer_guard, "allow"),
)


@contextlib.contextmanager
def own_settings(x64: bool = False, device: Any = None) -> Iterator[None]:
    """For this thread alone. Unless they are given, x64 and the default device stay as they are."""
    with contextlib.ExitStack() as stack:
        for setting, value in _SETTINGS:
            stack.enter_context(setting(value))
        stack.enter_context(np.errstate(all="ignore"))
        if x64:
            stack.enter_context(jax.enable_x64(True))
        if device is not None:
            stack.enter_context(jax.default_device(device))
        yield
