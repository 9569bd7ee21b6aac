"""All that the solver sees of the runtime.

Rows are any pytree whose leaves share their first axis. An algorithm that is written against a
`Backend` runs on the host for an eager call, and inside the caller's program under `jit`.
"""

import copy
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from .._base.arrays import Numbers, Tree, count_rows
from .._base.rules import Mask


class Cost(NamedTuple):
    """What one row of a task takes."""

    # An estimate of the working memory, which stands until the compiler has given its own.
    floats: int
    # Of its largest array, as a gauge of its time.
    entries: int
    # Of its largest linear system.
    unknowns: int
    right_hand_sides: int
    # Whether its time goes into long loops of uneven length, which a CPU runs best row by row.
    iterates: bool = False


class Task(Protocol):
    """A pure JAX function of one row. It is hashable, and its `repr` tells it from any other."""

    def __call__(self, row: Any, /) -> Any: ...

    def __hash__(self) -> int: ...

    @property
    def blank(self) -> Any:
        """The output for a row that is skipped, which also gives the outputs' shapes and types."""

    @property
    def cost(self) -> Cost | None:
        """What one row takes, or None if the task is light and has no matrices."""


class Backend(Protocol):
    # NumPy or jax.numpy.
    xp: ModuleType
    # If so, each task is compiled whether or not a row needs it, and no shape may depend on data.
    is_traced: bool
    # About how many points the whole call solves, which says what its programs may take to compile.
    job_size: float = 0

    def for_job(self, size: float) -> "Backend":
        """Return this backend, for a call that solves about so many points."""
        sized = copy.copy(self)
        sized.job_size = size
        return sized

    def map(self, task: Task, rows: Any, where: Mask = True) -> Any:
        """Apply `task` to each row that is in `where`."""
        count = count_rows(rows)
        return self.switch([task], self.xp.zeros(count, int), rows, self.xp.full(count, where))

    def prepare(self, task: Task, rows: Any) -> None:
        """Hint that rows of this shape will soon be mapped, so compiling may begin meanwhile."""
        return None

    def switch(self, tasks: Sequence[Task], choice: Numbers, rows: Any, where: Numbers) -> Any:
        """Apply `tasks[choice[i]]` to each row i that is in `where`.

        The dearest tasks come last.
        """

    def selected(self, where: Numbers) -> Numbers:
        """Return the indices of the rows to make: those in `where`, or all if shapes are fixed."""

    def scattered(self, rows: Tree, indices: Numbers, blank: Tree, count: int) -> Tree:
        """Return `count` rows, with these at the indices that `selected` gave."""

    def while_loop(
        self, goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree: ...
