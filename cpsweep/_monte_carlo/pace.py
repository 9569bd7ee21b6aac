"""How far a set of runs has come: how long the next call should be, and whether to give up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .lanes import STEPS

# For one measure of one design.
MOST_OBSERVATIONS = 1e10
# Runs that have gone on for so long are not waited for, if few have ended.
PATIENCE = 2**15
# What a call costs the host, for each run and in all, in steps of a lane.
_COST_OF_A_RUN, _COST_OF_A_CALL = 10, 16_000
_MOST_STEPS = 2**13
# The longest of a million geometric runs is about 14 times their mean.
_HEAVY_TAIL = 50


class Allowance(NamedTuple):
    """The longest mean run that can be afforded, and the remedy for a given longer one."""

    longest: float
    remedy: Callable[[float], str]


@dataclass
class Pace:
    # Of the runs that have started.
    observations: float
    alarms: int
    started: int
    oldest: float = 0

    def add(self, observations: float, alarms: int, started: int, oldest: float) -> None:
        self.observations += observations
        self.alarms += alarms
        self.started += started
        self.oldest = oldest

    def steps(self, active: int, lanes: int) -> float:
        """Return the steps of a call that balance the host's work against idle lanes."""
        if active <= lanes:
            # Stopping would free no batch.
            return min(max(self.oldest, STEPS), _MOST_STEPS)
        mean = self.observations / (self.alarms + 1)
        balanced = (2 * mean * (_COST_OF_A_RUN + _COST_OF_A_CALL / active)) ** 0.5
        # Young runs soon set a record, and then wait.
        age = self.observations / max(self.started, active)
        return min(max(min(balanced, 2 * age), STEPS), _MOST_STEPS)

    def fault(self, allowance: Allowance) -> str:
        """Say why the runs cannot be finished, and the remedy; or return "" while they can."""
        alarms, oldest = self.alarms, self.oldest
        # The mean is surely above the first, and above the second if alarms come at a steady rate.
        so_far = self.observations / max(self.started, 1)
        at_least = self.observations / (alarms + 3 * alarms**0.5 + 3)
        if oldest > max(8 * PATIENCE, _HEAVY_TAIL * so_far):
            return (
                f"some go on past {oldest:,.0f} observations, and their mean may be infinite. Give "
                "the statistic a floor, or ask for the survival"
            )
        is_sure = so_far > allowance.longest and 2 * alarms > self.started
        if not (is_sure or (oldest >= PATIENCE and at_least > allowance.longest)):
            return ""
        if not alarms:
            return (
                f"none alarms in {oldest:,.0f} observations, and perhaps none ever will. Lower the "
                "threshold, or check the side that it watches"
            )
        mean = float(f"{self.observations / alarms:.2g}")
        return f"they last about {mean:,.0f} observations. {allowance.remedy(mean)}"
