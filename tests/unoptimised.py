"""Most programs in the tests run once, on a few points, so optimising them saves no time."""

from dataclasses import dataclass

from cpsweep._chains.cells.discretisation import Cells
from cpsweep._runtime import host
from cpsweep._runtime.program import Program
from cpsweep._solver.calibration.device_steps import NewtonSteps


@dataclass(frozen=True)
class Unoptimised(Program):
    """It compiles in half the time, and runs five times as slowly."""

    @property
    def cpu_options(self):
        return super().cpu_options | {"xla_backend_optimization_level": 0}


def use_for_small_jobs():
    share_out = host._share_out

    def unoptimised_if_small(task, inputs, table, libraries, placement):
        works = share_out(task, inputs, table, libraries, placement)
        # The plainest designs also come in large jobs, and in commands that must agree to the bit.
        plainest = 15 if isinstance(task, NewtonSteps) else 5
        is_shared = inputs.width <= plainest or "Misjudged" in repr(inputs.structure)
        is_long = isinstance(getattr(task, "discretisation", None), Cells)
        if is_shared or is_long or (task.cost and len(table) * task.cost.entries > 300_000):
            return works
        return [
            work._replace(
                program=Unoptimised(task, inputs, work.program.batch, work.program.capacity)
            )
            for work in works
        ]

    host._share_out = unoptimised_if_small
