"""Two ways that a process can be unfit for a call: its main thread has ended, or it is a fork."""

import functools
import importlib
import os
import sys
import threading
from typing import Any

_inherited_jax = False


@functools.cache
def import_pools() -> None:
    """Python refuses to import these once the main thread has ended, and xarray needs them."""
    for name in ("concurrent.futures.thread", "concurrent.futures.process"):
        try:
            importlib.import_module(name)
        except RuntimeError:
            # It is too late for the module to register its shutdown, so that happens at once.
            threads: Any = threading
            register, threads._register_atexit = threads._register_atexit, lambda shut: shut()
            try:
                importlib.import_module(name)
            finally:
                threads._register_atexit = register


def watch_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def require_own_jax() -> None:
    """A fork copies JAX's state without its threads, so any call would wait for them for ever."""
    if _inherited_jax:
        raise RuntimeError(
            "cpsweep cannot run in a process that was forked after JAX had started. Start workers "
            'with spawn, as in multiprocessing.get_context("spawn").Pool(); or give cpsweep the '
            "whole grid in one call, which uses every core."
        )


def _note_fork() -> None:
    global _inherited_jax
    # JAX has no public way to ask this without starting it.
    _inherited_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))
