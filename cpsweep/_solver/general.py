"""Asking a small job's question in a general form, whose programs the next question finds compiled.

A program takes about as long to compile as some thousands of points take to solve. So what would
make two programs becomes data: which chart of a family it is, whether `actual` was given, and
whether a solve is a step of a search or its result.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._chains.dynamics import Structure
from .._measures.averages import AllAverages, AveragesOnDemand
from .._measures.criteria import FalseAlarmArl
from .._procedures.family import in_its_family
from .job import Job
from .point import Point, Solution

_BY_THRESHOLD = (("threshold",),)


def in_general_form(
    job: Job, points: Point, kind: Structure
) -> tuple[Job, Point, Callable[[Solution], Solution]]:
    """Return the job and the points to solve instead, and how to read the answer from theirs."""
    # These rest on what is special to each chart, or are too dear to take slopes unasked.
    is_special = kind.is_discrete or kind.iterates or kind.moves_in_time
    if is_special or job.derivatives not in ((), _BY_THRESHOLD):
        return job, points, lambda solution: solution
    count, is_arl = len(points.rtol), job.measure == FalseAlarmArl()
    procedure, model = in_its_family(points.procedure, count), points.model._in_general_form()
    points = points._replace(procedure=procedure, model=model)
    if not (is_arl or job.measure == AllAverages()) or kind.schedule_before_change:
        return job, points, lambda solution: solution

    def read(solution: Solution) -> Solution:
        sloped = FalseAlarmArl().among(solution.values) if is_arl else solution.values
        return Solution(sloped if job.derivatives else sloped.value, solution.error)

    general = replace(job, measure=AveragesOnDemand(), derivatives=_BY_THRESHOLD)
    return general, points._replace(at=np.full(count, float(is_arl))), read
