"""What the times show that a caller should know: rows out of order, given twice, or absent."""

from typing import NamedTuple

import numpy as np

from .request import Request


class Remark(NamedTuple):
    fact: str
    # For the library. The command has options of its own.
    remedy: str
    is_of_gaps: bool = False


def remarks_on_time(request: Request, seasons: np.ndarray | int) -> list[Remark]:
    clock, found = request.clock, []

    def times_of(lines: list[int]) -> str:
        if not request.streams.is_long:
            return "The times"
        others = f", and of {len(lines) - 1:,} more," * (len(lines) > 1)
        return f"The times of {request.names[lines[0]]}{others}"

    def around(line: int, place: int) -> list[object]:
        return clock.labels[clock.lines[line][place - 1 : place + 1]].tolist()

    if disorder := clock.disorder():
        before, after = around(*next(iter(disorder.items())))
        fact = f"{times_of(list(disorder))} run backward, first from {before} to {after}"
        remedy = "Sort them, as with sort_index() or sortby()."
        found.append(Remark(f"{fact}, but the values are taken in the order given.", remedy))
    if lines := clock.overlaps():
        before, after = around(lines[0], clock.earlier[lines[0]])
        fact = f"{times_of(lines)} overlap those of previous: "
        fact += f"they begin at {after}, and it had reached {before}."
        found.append(Remark(fact, "Rows that are given twice count twice; give only the new ones."))
    if request.process.keeps_steps and (gaps := clock.gaps()):
        (_, _, before, after), absent = gaps[0], sum(gap.absent for gap in gaps)
        fact = f"{times_of([gap.line for gap in gaps])} have a gap, from {before} to {after}. "
        rows = "row is" if absent == 1 else "rows are"
        fact += f"In all {absent:,} {rows} absent, and taken as missing."
        remedy = "Give each a row, as pandas' asfreq does: empty, or 0 if nothing was counted."
        found.append(Remark(fact, remedy, is_of_gaps=True))
    if (season := int(np.max(seasons))) > 1:
        in_order = (n for n in range(len(clock.lines)) if clock.is_time(n) and n not in disorder)
        long_enough = (line for line in in_order if len(clock.lines[line]) > season)
        if lines := [line for line in long_enough if clock.placed(line, season) is None]:
            fact = f"{times_of(lines)} keep to no regular steps, so the season counts rows."
            found.append(Remark(f"{fact} Any row that is absent shifts it.", ""))
    return found
