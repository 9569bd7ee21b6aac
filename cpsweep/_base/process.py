"""Two ways that a process can be unfit for a call: its main thread has ended, or it is a fork."""

import contextlib
import importlib
import os
import sys

_inherited_jax = False


def import_pools() -> None:
    """Import the pools that pandas needs, which Python refuses once the main thread has ended."""
    with contextlib.suppress(RuntimeError):
        importlib.import_module("concurrent.futures.thread")
        importlib.import_module("concurrent.futures.process")


def watch_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def require_own_jax() -> None:
    """Raise if this process was forked after JAX had started.

    A fork copies JAX's state without its threads, so any call would wait for them for ever.
    """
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
