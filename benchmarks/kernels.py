"""The work in a program that was compiled for a GPU, read from the text of its optimised HLO.

A kernel is taken to read each of its operands once and to write its result once, but a slice moves
only itself. Each arithmetic instruction is one operation for each element, as is `exp`, though that
takes a card some twenty. Library calls get their textbook counts.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_INSTRUCTION = re.compile(r"^\s+(ROOT )?%(\S+) = (.+?) ([a-z][\w-]*)\((.*?)\)(, .*)?$")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
_SLICES = {"slice", "dynamic-slice", "gather"}
_ARITHMETIC = {
    *("add", "subtract", "multiply", "divide", "maximum", "minimum", "power", "sqrt", "rsqrt"),
    *("exponential", "exponential-minus-one", "log", "log-plus-one", "sine", "cosine", "tanh"),
}


class Kernel(NamedTuple):
    name: str
    # In all its launches.
    launches: float
    bytes: float
    operations: float


class _Instruction(NamedTuple):
    name: str
    type: str
    kind: str
    operands: list["_Instruction"]
    details: str

    @property
    def arrays(self) -> list[tuple[str, list[int]]]:
        found = re.findall(r"(\w+)\[([\d,]*)\]", self.type)
        return [(dtype, [int(n) for n in shape.split(",") if n]) for dtype, shape in found]

    @property
    def shape(self) -> list[int]:
        return self.arrays[0][1]

    @property
    def bytes(self) -> int:
        bits = ((int(re.sub(r"\D", "", dtype) or 8), shape) for dtype, shape in self.arrays)
        return sum(each * math.prod(shape) for each, shape in bits) // 8

    def detail(self, pattern: str) -> str | None:
        found = re.search(pattern, self.details)
        return found and found[1]


class Module:
    def __init__(self, text: str) -> None:
        self._computations: dict[str, list[_Instruction]] = {}
        for line in text.splitlines():
            if header := re.match(r"(ENTRY )?%(\S+) \(", line):
                known: dict[str, _Instruction] = {}
                body = self._computations["entry" if header[1] else header[2]] = []
            elif found := _INSTRUCTION.match(line):
                _, name, type_, kind, operands, details = found.groups("")
                given = [known[each] for each in re.findall(r"%([\w.-]+)", operands)]
                known[name] = _Instruction(name, type_, kind, given, details)
                body.append(known[name])

    @property
    def tested_loops(self) -> list[str]:
        """The names of those whose count is data, and so make the host wait."""
        every = (each for body in self._computations.values() for each in body)
        return [_loop_name(each) for each in every if each.kind == "while" and not _count(each)]

    def kernels(self, strides: Mapping[str, float]) -> Iterator[Kernel]:
        """Of one call, in which the loops of each name run their bodies so many times in all."""
        namesakes = Counter(self.tested_loops)

        def within(name: str | None, times: float) -> Iterator[Kernel]:
            for each in self._computations[name or ""]:
                if each.kind == "while":
                    loop, count = _loop_name(each), _count(each)
                    runs = times * count if count else strides[loop] / namesakes[loop]
                    yield from within(each.detail(r"body=%([\w.-]+)"), runs)
                elif each.kind == "call":
                    yield from within(each.detail(r"to_apply=%([\w.-]+)"), times)
                elif each.kind not in _FREE:
                    label = f"{each.name} {each.type}"
                    yield Kernel(label, times, times * self._moved(each), times * self._work(each))

        return within("entry", 1)

    def _fused(self, instruction: _Instruction) -> list[_Instruction]:
        return self._computations.get(instruction.detail(r"calls=%([\w.-]+)") or "", [])

    def _moved(self, kernel: _Instruction) -> int:
        body = self._fused(kernel) or [*kernel.operands, kernel]
        inputs = [each for each in body if each.kind == "parameter"] or kernel.operands
        updates = [each for each in body if each.kind == "dynamic-update-slice"]

        def read(array: _Instruction) -> int:
            users = [each for each in body if any(array is given for given in each.operands)]
            return min(array.bytes, sum(read_by(user, array) for user in users))

        def read_by(user: _Instruction, array: _Instruction) -> int:
            if user.kind == "bitcast":
                return read(user)
            if user.operands[0] is not array:
                return array.bytes
            return 0 if user in updates else user.bytes if user.kind in _SLICES else array.bytes

        untouched = sum(each.bytes - each.operands[1].bytes for each in updates)
        return sum(map(read, inputs)) + max(kernel.bytes - untouched, 0)

    def _work(self, each: _Instruction) -> float:
        if each.kind == "fusion":
            return sum(map(self._work, self._fused(each)))
        if not each.arrays or each.arrays[0][0] not in ("f64", "c128"):
            return 0
        size, target = math.prod(each.shape), each.detail(r'custom_call_target="(.*?)"') or ""
        if each.kind in ("reduce", "reduce-window"):
            return sum(math.prod(given.shape) for given in each.operands)
        if each.kind == "dot" or "gemm" in target or "matmul" in target:
            axes = each.detail(r'lhs_contracting_dim\w*"?[=:][{\[]([\d,"]*)') or ""
            lengths = (each.operands[0].shape[int(axis)] for axis in re.findall(r"\d+", axes))
            return 2 * size * math.prod(lengths)
        if "getrf" in target:
            return 2 / 3 * size * each.shape[-1]
        if "triangularSolve" in target:
            return size * each.operands[0].shape[-1]
        if each.kind == "fft":
            length = int(each.detail(r"fft_length=\{(\d+)") or 1)
            return 2.5 * length * math.log2(length) * size / each.shape[-1]
        return size * (each.kind in _ARITHMETIC)


def _count(loop: _Instruction) -> int:
    return int(loop.detail(r'"known_trip_count":\{"n":"(\d+)"') or 0)


def _loop_name(loop: _Instruction) -> str:
    """As `_base/loops.py` gives it, if that made it."""
    place = loop.detail(r'op_name="(.*?)"') or loop.name
    return (re.findall(r"(loop\.[\w.<>]+)\)*/while$", place) or [place])[0]
