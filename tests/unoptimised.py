"""Most programs in the tests run once, on a few points, so optimising them saves no time."""

import functools
from dataclasses import dataclass, fields

from cpsweep._chains.cells.discretisation import Cells
from cpsweep._runtime import host
from cpsweep._runtime.program import Program
from cpsweep._runtime.sizing import Sizes, program_of
from cpsweep._solver.calibration.device_steps import NewtonSteps


@dataclass(frozen=True)
class Unoptimised(Program):
    """It compiles in half the time, and runs five times as slowly."""

    @property
    def cpu_options(self):
        return super().cpu_options | {"xla_backend_optimization_level": 0}


@functools.lru_cache(maxsize=512)
def _unoptimised(task, inputs, device, platform, cap):
    def make(batch):
        return Unoptimised(*astuple(program_of(task, inputs, platform, False, batch)))

    return Sizes(make, lambda program: program.bytes_on(device), cap)


def astuple(program):
    return [getattr(program, field.name) for field in fields(program)]


def use_for_small_jobs():
    need = host._need

    def unoptimised_if_small(task, inputs, rows, placement):
        # The plainest designs also come in large jobs, and in commands that must agree to the bit.
        plainest = 15 if isinstance(task, NewtonSteps) else 5
        is_shared = inputs.width <= plainest or "Misjudged" in repr(inputs.structure)
        is_long = isinstance(getattr(task, "discretisation", None), Cells)
        is_large = task.cost and rows * task.cost.entries > 300_000
        if is_shared or is_long or is_large or placement.meter:
            return need(task, inputs, rows, placement)
        plan = placement.devices[0], placement.platform, placement.share
        return _unoptimised(task, inputs, *plan), rows

    host._need = unoptimised_if_small
