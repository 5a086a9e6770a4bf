"""Warp instructions, counted without a GPU: the machine code, weighted by the emulator's trips.

Both compilers say which line each piece of code comes from, and through which calls. The emulator
counts how often a warp passes such a *place*. A basic block of the machine code runs as often as
the median of its instructions' places, since the optimiser moves single instructions about.

The emulator also counts the *passes* that each place's accesses to shared memory take, which are
more than one where banks conflict. See `emulator/banks.cpp`.
"""

import os
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from functools import cache
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

from tests.cuda.resources import SOURCE_NAME

_INSTRUCTION = re.compile(r"\s+/\*[0-9a-f]+\*/\s+(@!?U?P\d+ )?\s*([\w.]+)(.*);")
_JUMPS = ("BRA", "BRX", "JMP", "EXIT", "RET", "CALL")
_SHARED = ("LDS", "STS", "ATOMS")


class Instruction(NamedTuple):
    opcode: str
    operands: str
    is_predicated: bool
    place: tuple[int, ...]  # lines, from the outermost call inwards


class Counts(NamedTuple):
    warp_instructions: float
    shared_accesses: float  # instructions
    shared_passes: float
    barriers: float  # a warp's arrivals at a block barrier
    instructions_by_place: Counter
    passes_by_place: Counter


class Emulated(NamedTuple):
    """What the emulator counted, by place."""

    trips: Counter
    accesses: Counter
    passes: Counter


def counted(source, cubin, kernel):
    """For all that the emulated `kernel` has run since the last count. It needs -lineinfo."""
    statements, lines = _statements(source), enumerate(source.split("\n"), 1)
    loop_lines = {number for number, line in lines if re.search("ROLLED|FOR_", line)}
    emulated, blocks = _emulated(kernel, statements), _reachable(_blocks(cubin, statements))
    weights = [_weight(block, emulated.trips, loop_lines) for block in blocks.values()]
    instructions, accesses, barriers = Counter(), Counter(), 0
    for block, weight in zip(blocks.values(), _capped(blocks, weights), strict=True):
        for instruction in block:
            opcode = instruction.opcode.partition(".")[0]
            instructions[instruction.place] += weight
            accesses[instruction.place] += weight * (opcode in _SHARED)
            barriers += weight * (opcode == "BAR")
    passes = _passes(accesses, emulated)
    totals = instructions.total(), accesses.total(), passes.total()
    return Counts(*totals, barriers, instructions, passes)


def _passes(accesses, emulated):
    """Each access of the machine code takes a pass, and the emulator's conflicts come on top.

    Where the optimiser has dropped some of a place's accesses, their share of the conflicts goes.
    """
    passes = Counter(accesses)
    for place, in_source in emulated.accesses.items():
        passes[place] += (emulated.passes[place] - in_source) * min(accesses[place] / in_source, 1)
    return passes


def _weight(block, trips, loop_lines):
    """A loop's own line says least, as it holds code from before, within and after the loop."""
    certain = [x for x in block if x.place and not x.is_predicated] or block
    certain = [x for x in certain if x.place and x.place[-1] not in loop_lines] or certain
    return median_high(trips[x.place] for x in certain)


def _capped(blocks, weights):
    """No block runs more often than the loops around it, though it may be a peeled trip of one."""
    numbers = {label: k for k, label in enumerate(blocks)}
    caps = [weights[0]] * len(weights)
    for last, block in enumerate(blocks.values()):
        for first in (numbers[x] for x in _targets(block[-1]) if x in numbers):
            for k in range(first, last + 1):
                caps[k] = max(caps[k], weights[first], weights[last])
    return list(map(min, weights, caps))


def _statements(source):
    """For each line, the one that its statement starts on: compilers differ within a statement."""
    starts, is_open = [0], False
    for number, line in enumerate(source.split("\n"), 1):
        starts.append(starts[-1] if is_open else number)
        code = line.partition("//")[0].strip()
        is_open = code.endswith((",", "(", "="))
    return starts


def _emulated(kernel, statements):
    with tempfile.NamedTemporaryFile("r") as file:
        kernel.library.write_trips(os.fsencode(file.name))
        pieces = [line.split() for line in file]
    calls, blocks = _lines(kernel.path)
    found = Emulated(Counter(), Counter(), Counter())
    for trips, accesses, passes, _, *addresses in pieces:  # the first call is the emulator's own
        lines = [statements[calls[int(x)]] for x in addresses]
        if int(accesses):
            place = tuple(filter(None, lines))  # atomics lie outside the source
            found.accesses[place] += int(accesses)
            found.passes[place] += int(passes)
            continue
        for line in blocks[int(addresses[-1])]:
            place = (*lines[:-1], statements[line])
            found.trips[place] = max(found.trips[place], float(trips))
    return found


@cache
def _lines(library):
    """By the address that a call returns to: its line, and those of the block that it opens."""
    text = subprocess.check_output(["objdump", "-dl", "--no-show-raw-insn", library], text=True)
    calls, blocks, line, called, block = {}, defaultdict(set), 0, None, set()
    for row in text.splitlines():
        if found := re.match(r"(\S+):(\d+)( \(.*\))?$", row):
            line = int(found[2]) if Path(found[1]).name == SOURCE_NAME else 0
        elif row.endswith(">:"):
            block = set()
        elif found := re.match(r"\s+([0-9a-f]+):\s+(\w+)", row):
            if called:
                calls[int(found[1], 16)] = called[0]
                if "cov_trace_pc" in called[1]:
                    block = blocks[int(found[1], 16)]
                    block.add(called[0])
            called = (line, row) if found[2] in ("call", "bl") else None
            if "cov_trace_pc" not in row:
                block.add(line)
    return calls, blocks


@cache
def disassembled(cubin):
    tool = next(x for x in metadata.files("nvidia-cuda-nvdisasm") if x.stem == "nvdisasm").locate()
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin)
        file.flush()
        return subprocess.check_output(
            [tool, "-c", "-gi", file.name], text=True, stderr=subprocess.DEVNULL
        )


def instructions_of(source, cubin):
    return [x for block in _blocks(cubin, _statements(source)).values() for x in block]


def _blocks(cubin, statements):
    """Basic blocks by their label or number, in order."""
    blocks, block, lines, place = {}, [], [], ()
    for row in disassembled(cubin).splitlines():
        if found := re.match(r'\s*//## File "(.*?)", line (\d+)', row):
            lines.append(int(found[2]) if Path(found[1]).name == SOURCE_NAME else 0)
        elif found := re.match(r"(\S+):$", row):
            block = blocks[found[1]] = []
        elif found := _INSTRUCTION.match(row):
            if lines:
                place, lines = tuple(statements[x] for x in reversed(lines) if x), []
            block.append(Instruction(found[2], found[3], bool(found[1]), place))
            if found[2].startswith(_JUMPS):
                block = blocks[len(blocks)] = []
    return blocks


def _reachable(blocks):
    """Without the detours for a diverged warp, and the subroutines for subnormal numbers."""
    following = dict(pairwise(blocks))
    waiting, seen = [next(iter(blocks))], set()
    while waiting:
        if (label := waiting.pop()) in seen or label is None:
            continue
        seen.add(label)
        last = blocks[label][-1] if blocks[label] else Instruction("", "", False, ())
        waiting += _targets(last)
        if _may_go_on(last):
            waiting.append(following.get(label))
    return {label: block for label, block in blocks.items() if label in seen and block}


def _targets(last):
    is_branch = last.opcode.startswith(("BRA", "BRX")) and "DIV" not in last.opcode
    return re.findall(r"\.L_x_\d+", last.operands) if is_branch else []


def _may_go_on(last):
    if last.is_predicated or not last.opcode.startswith(_JUMPS) or last.opcode.startswith("CALL"):
        return True
    return "DIV" in last.opcode or bool(re.match(r"\s*!?U?P\d", last.operands))
