"""A line on the terminal that says what a slow command is doing, and printing around that line."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import click

from .._base import progress

# A command that has printed nothing for so long gets the line.
_PATIENCE_SECONDS, _REDRAW_SECONDS = 1.0, 0.2
_BAR_WIDTH, _USUAL_COLUMNS = 24, 80
_STEPS_FOR_A_FORECAST = 8


class _StatusLine:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._width = 0
        self._began = self._last_output = time.monotonic()
        # A mark for each trace or compilation that is under way; they nest, in several threads.
        self._compiling: list[None] = []

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        self._began = self._last_output = time.monotonic()
        ended = threading.Event()

        def redraw() -> None:
            with contextlib.suppress(OSError):
                while not ended.wait(_REDRAW_SECONDS):
                    with self._lock:
                        is_due = time.monotonic() - self._last_output >= _PATIENCE_SECONDS
                        if is_due and not ended.is_set():
                            self._draw(self._text())

        threading.Thread(target=redraw, daemon=True).start()
        try:
            yield
        finally:
            with self.cleared():
                ended.set()

    @contextlib.contextmanager
    def cleared(self) -> Iterator[None]:
        with self._lock:
            self._draw("")
            yield
            self._last_output = time.monotonic()

    def follow_compiling(self) -> None:
        import jax

        def began(event: str, *_: Any, **details: Any) -> None:
            if event.startswith("/jax/core/compile/"):
                self._compiling.append(None)

        def ended(event: str, *_: Any, **details: Any) -> None:
            if event.startswith("/jax/core/compile/") and self._compiling:
                self._compiling.pop()

        jax.monitoring.register_scalar_listener(began)
        jax.monitoring.register_event_duration_secs_listener(ended)

    def _text(self) -> str:
        stage, now = progress.current() or progress.Stage("Working"), time.monotonic()
        label = "Compiling" if self._compiling else stage.label
        elapsed = _clock(now - self._began)
        if stage.total < 2:
            return f"{label}... {elapsed}"
        share = stage.done / stage.total
        bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        text = f"{label:<10} [{bar}] {share:4.0%}  {elapsed}"
        # The first steps are mostly compiling, which says little of the rest.
        if stage.steps >= _STEPS_FOR_A_FORECAST:
            text += f", about {_clock((now - stage.began) * (1 / share - 1))} left"
        return text

    def _draw(self, text: str) -> None:
        if text or self._width:
            # A line that wraps cannot be written over.
            text = text[: _columns() - 1]
            click.echo(f"\r{text:<{self._width}}\r", err=True, nl=False)
            self._width = len(text)


def _columns() -> int:
    with contextlib.suppress(OSError, ValueError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02}"


status_line = _StatusLine()


def echo(message: str, err: bool = False, nl: bool = True) -> None:
    with status_line.cleared():
        click.echo(message, err=err, nl=nl)
