"""An unpickler for protocols 0 to 5 that makes only lists, dicts, numbers, text and arrays.

A pickle is a program for a stack machine, whose opcodes the module `pickletools` documents. This
machine has no way to import: a name is looked up in `pickled_arrays.STAND_INS`, or refused.

`pickle.Unpickler` with a strict `find_class` would not do. A few bytes make it allocate gigabytes
for its memo, or hash a tuple that is nested deeply enough to crash the interpreter. Here tuples are
read as lists, the keys of dicts as text, and all that is made is charged to a `Budget`.
"""

import pickle
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuhk.formats.io.pickled_arrays import STAND_INS, PickledArray, PickledDtype, Unwanted
from gpuhk.formats.io.source import Source, too_big, unpacked_limit
from gpuhk.runtime.machine import require_memory

OBJECT_BYTES = 32  # what a Python object is charged
_CHECKED_BYTES = 1 << 26  # the free memory is looked at whenever so much more has been charged
_LONGEST_INTEGER = 127  # bytes; such an integer still fits a float
_LONGEST_KEY = 1000  # characters
_LARGEST_INDEX = 2**32  # in the memo

# Test sets consist of long runs of numbers and of points, which are read at once.
_FLOATS = re.compile(rb"(?:G.{8})++", re.DOTALL)
_SMALL_INTEGERS = re.compile(rb"(?:K.)++", re.DOTALL)
# Each form of a point has its pattern, and the offsets of its first coordinate and of its index in
# the memo. The opcode MEMOIZE, \x94, takes the next free index.
_POINT_FORMS = [
    form
    for d, as_tuple in ((2, pickle.TUPLE2), (3, pickle.TUPLE3))
    for form in (
        (rb"\]\x94\((?:G.{8}){%d}e" % d, d, 4, None),
        (rb"\]r.{4}\((?:G.{8}){%d}e" % d, d, 8, 2),
        (rb"(?:G.{8}){%d}%b\x94" % (d, as_tuple), d, 1, None),
        (rb"(?:G.{8}){%d}%br.{4}" % (d, as_tuple), d, 1, 9 * d + 2),
    )
]
_POINTS = re.compile(b"|".join(b"(%b)(?:%b)*+" % (x, x) for x, *_ in _POINT_FORMS), re.DOTALL)


class Budget:
    """Counts the bytes that a file unfolds to, against a limit."""

    def __init__(self, source: Source, limit: int) -> None:
        self._label, self._limit = source.label, limit
        self.spent, self._next_check = 0, min(_CHECKED_BYTES, self._limit)

    def charge(self, size: int) -> None:
        self.spent += size
        if self.spent > self._next_check:
            if self.spent > self._limit:
                raise too_big(self._label, self._limit)
            require_memory(self.spent, f"{self._label}: unpickling it")
            self._next_check = min(self.spent + _CHECKED_BYTES, self._limit)


def unpickled(source: Source, data: bytes) -> list[Any]:
    """Return the value of each pickle in the data. Arrays are still wrapped in `PickledArray`."""
    machine, values = _Machine(data, Budget(source, unpacked_limit())), []
    end = len(data) - len(data[-4:]) + len(data[-4:].rstrip())  # an editor may add a line end
    try:
        while machine.place < end:
            values.append(machine.run())
    except Unwanted as error:
        raise source.unknown(
            f"this pickle asks for {error}. Only lists, tuples, dicts, numbers and NumPy arrays "
            "are read, as anything else can run code: save its arrays with numpy.savez"
        ) from None
    except (LookupError, OverflowError, TypeError, ValueError) as error:
        fault = "cut short" if machine.place >= len(data) else f"damaged at byte {machine.place:,}"
        raise source.error(f"the pickle is {fault}") from error
    return values


def as_text(word: bytes) -> str:
    """Decode a string of Python 2."""
    return word.decode("utf-8", "gpuhk-legacy")


class _Machine:
    def __init__(self, data: bytes, budget: Budget) -> None:
        self.data, self.place, self.budget = data, 0, budget
        self.stack: list[Any] = []  # the items above the latest mark
        self.below: list[list[Any]] = []  # the items below each mark
        self.memo: dict[int, Any] = {}

    def run(self) -> Any:
        """Run one pickle, up to its STOP."""
        self.stack, self.below, self.memo = [], [], {}
        data, charge, stop = self.data, self.budget.charge, ord(pickle.STOP)
        while True:
            opcode = data[self.place]
            self.place += 1
            charge(OBJECT_BYTES)
            if opcode == stop:
                (value,) = self.stack
                return value
            _STEPS[opcode](self)

    # The arguments of opcodes.

    def take(self, count: int) -> bytes:
        start, self.place = self.place, self.place + count
        if self.place > len(self.data):
            raise ValueError("the data ends")
        return self.data[start : self.place]

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def counted(self, size: int) -> bytes:
        """Take the bytes whose count stands in the next `size` bytes."""
        return self.take(self.integer(size))

    def line(self) -> bytes:
        end = self.data.find(b"\n", self.place)
        length = (len(self.data) if end < 0 else end) + 1 - self.place
        return self.take(length).rstrip(b"\r\n")  # Python 2 on Windows wrote both

    # The steps.

    def push(self, item: Any) -> None:
        self.stack.append(item)

    def mark(self) -> None:
        self.below.append(self.stack)
        self.stack = []

    def marked(self) -> list[Any]:
        """Pop the items above the latest mark, and the mark."""
        items, self.stack = self.stack, self.below.pop()
        return items

    def popped(self, count: int) -> list[Any]:
        return [self.stack.pop() for _ in range(count)][::-1]

    def put(self, index: int) -> None:
        if not 0 <= index < _LARGEST_INDEX:
            raise ValueError("no index")
        self.memo[index] = self.stack[-1]

    def extend(self, items: list[Any]) -> None:
        list.extend(self.stack[-1], items)

    def update(self, items: list[Any]) -> None:
        """Enter keys and values, which alternate, into the dict on top of the stack."""
        entries = zip(map(self._key, items[::2]), items[1::2], strict=True)
        dict.update(self.stack[-1], entries)

    def new_dict(self, items: list[Any]) -> None:
        self.push({})
        self.update(items)

    def _key(self, key: Any) -> str:
        if not isinstance(key, str | bytes | int | float | None):
            raise Unwanted("a dict whose keys are neither text nor numbers")
        text = as_text(key) if isinstance(key, bytes) else str(key)
        if len(text) > _LONGEST_KEY:
            raise Unwanted("a key of absurd length")
        self.budget.charge(len(text))
        return text

    def look_up(self, module: Any, name: Any) -> None:
        if not (isinstance(module, str) and isinstance(name, str)):
            raise TypeError("no name")
        if (full_name := f"{module[:100]}.{name[:100]}") not in STAND_INS:
            raise Unwanted(repr(full_name))
        self.push(STAND_INS[full_name])

    def look_up_lines(self) -> None:
        self.look_up(as_text(self.line()), as_text(self.line()))

    def instance(self) -> None:
        """Refuse an instance of one of Python 2's old classes."""
        self.look_up_lines()
        raise TypeError("no class")

    def call(self) -> None:
        """Call a stand-in, as nothing else on the stack can be called."""
        stand_in, arguments = self.popped(2)
        self._charge_for(arguments)
        self.push(stand_in(*arguments))

    def build(self) -> None:
        state = self.stack.pop()
        if not isinstance(self.stack[-1], PickledArray | PickledDtype):
            raise TypeError("nothing to build")
        self._charge_for(state)
        self.stack[-1].build(state)

    def _charge_for(self, arguments: Any) -> None:
        """Charge for each use of an argument, as the memo can supply a large one many times."""
        if not isinstance(arguments, list):
            raise TypeError("no arguments")
        sizes = (len(x) for x in arguments if isinstance(x, bytes | str | list))
        self.budget.charge(len(arguments) + sum(sizes))

    def floats(self) -> None:
        if not self._points():
            self._numbers(_FLOATS, ">f8")

    def empty_list(self) -> None:
        if not self._points():
            self.push([])

    def small_integers(self) -> None:
        self._numbers(_SMALL_INTEGERS, "u1")

    def _numbers(self, run: re.Pattern[bytes], dtype: str) -> None:
        """Push the run of numbers that starts at the current opcode."""
        step = 1 + np.dtype(dtype).itemsize
        found = run.match(self.data, self.place - 1)
        if found is None:
            self.place = len(self.data)
            raise ValueError("the data ends")
        count = (found.end() - found.start()) // step
        self.budget.charge(OBJECT_BYTES * count)
        self.stack += np.ndarray(count, dtype, self.data, self.place, (step,)).tolist()
        self.place = found.end()

    def _points(self) -> bool:
        """Push the run of points that starts at the current opcode. Return whether there is one."""
        start = self.place - 1
        found = _POINTS.match(self.data, start)
        if found is None or found.lastindex is None:
            return False
        _, d, first, index_at = _POINT_FORMS[found.lastindex - 1]
        step = len(found[found.lastindex])
        count = (found.end() - start) // step
        self.budget.charge(OBJECT_BYTES * count * (d + 1))
        points = np.ndarray((count, d), ">f8", self.data, start + first, (step, 9)).tolist()
        indices: Any = range(len(self.memo), len(self.memo) + count)
        if index_at is not None:
            indices = np.ndarray(count, "<u4", self.data, start + index_at, (step,)).tolist()
        self.memo.update(zip(indices, points, strict=True))
        self.stack += points
        self.place = found.end()
        return True


def _modest(number: int) -> int:
    if number.bit_length() > 8 * _LONGEST_INTEGER:
        raise Unwanted("a number of absurd length")
    return number


def _signed(data: bytes) -> int:
    return _modest(int.from_bytes(data, "little", signed=True))


def _decimal(line: bytes) -> int:
    """Read an integer of protocol 0, which writes False as 00 and True as 01."""
    return line == b"01" if line in (b"00", b"01") else _modest(int(line.removesuffix(b"L")))


def _unquoted(line: bytes) -> bytes:
    return line[1:-1].decode("unicode_escape").encode("latin1")


def _refusal(what: str) -> Callable[[_Machine], None]:
    def refuse(_: _Machine) -> None:
        raise Unwanted(what)

    return refuse


_BY_OPCODE: dict[bytes, Callable[[_Machine], Any]] = {
    pickle.PROTO: lambda m: m.take(1),
    pickle.FRAME: lambda m: m.take(8),
    pickle.MARK: _Machine.mark,
    pickle.POP: lambda m: m.stack.pop() if m.stack else m.marked(),
    pickle.POP_MARK: _Machine.marked,
    pickle.DUP: lambda m: m.push(m.stack[-1]),
    # The memo.
    pickle.PUT: lambda m: m.put(int(m.line())),
    pickle.BINPUT: lambda m: m.put(m.integer(1)),
    pickle.LONG_BINPUT: lambda m: m.put(m.integer(4)),
    pickle.MEMOIZE: lambda m: m.put(len(m.memo)),
    pickle.GET: lambda m: m.push(m.memo[int(m.line())]),
    pickle.BINGET: lambda m: m.push(m.memo[m.integer(1)]),
    pickle.LONG_BINGET: lambda m: m.push(m.memo[m.integer(4)]),
    # Numbers.
    pickle.NONE: lambda m: m.push(None),
    pickle.NEWTRUE: lambda m: m.push(True),
    pickle.NEWFALSE: lambda m: m.push(False),
    pickle.INT: lambda m: m.push(_decimal(m.line())),
    pickle.LONG: lambda m: m.push(_decimal(m.line())),
    pickle.BININT1: _Machine.small_integers,
    pickle.BININT2: lambda m: m.push(m.integer(2)),
    pickle.BININT: lambda m: m.push(_signed(m.take(4))),
    pickle.LONG1: lambda m: m.push(_signed(m.counted(1))),
    pickle.LONG4: lambda m: m.push(_signed(m.counted(4))),
    pickle.FLOAT: lambda m: m.push(float(m.line())),
    pickle.BINFLOAT: _Machine.floats,
    # Bytes, which Python 2's strings are too, and text.
    pickle.STRING: lambda m: m.push(_unquoted(m.line())),
    pickle.SHORT_BINSTRING: lambda m: m.push(m.counted(1)),
    pickle.BINSTRING: lambda m: m.push(m.counted(4)),
    pickle.SHORT_BINBYTES: lambda m: m.push(m.counted(1)),
    pickle.BINBYTES: lambda m: m.push(m.counted(4)),
    pickle.BINBYTES8: lambda m: m.push(m.counted(8)),
    pickle.BYTEARRAY8: lambda m: m.push(m.counted(8)),
    pickle.UNICODE: lambda m: m.push(m.line().decode("raw_unicode_escape")),
    pickle.SHORT_BINUNICODE: lambda m: m.push(as_text(m.counted(1))),
    pickle.BINUNICODE: lambda m: m.push(as_text(m.counted(4))),
    pickle.BINUNICODE8: lambda m: m.push(as_text(m.counted(8))),
    # Lists, tuples and dicts.
    pickle.EMPTY_LIST: _Machine.empty_list,
    pickle.LIST: lambda m: m.push(m.marked()),
    pickle.APPEND: lambda m: m.extend([m.stack.pop()]),
    pickle.APPENDS: lambda m: m.extend(m.marked()),
    pickle.EMPTY_TUPLE: lambda m: m.push([]),
    pickle.TUPLE: lambda m: m.push(m.marked()),
    pickle.TUPLE1: lambda m: m.push(m.popped(1)),
    pickle.TUPLE2: lambda m: m.push(m.popped(2)),
    pickle.TUPLE3: lambda m: m.push(m.popped(3)),
    pickle.EMPTY_DICT: lambda m: m.push({}),
    pickle.DICT: lambda m: m.new_dict(m.marked()),
    pickle.SETITEM: lambda m: m.update(m.popped(2)),
    pickle.SETITEMS: lambda m: m.update(m.marked()),
    # Arrays.
    pickle.GLOBAL: _Machine.look_up_lines,
    pickle.STACK_GLOBAL: lambda m: m.look_up(*m.popped(2)),
    pickle.REDUCE: _Machine.call,
    pickle.BUILD: _Machine.build,
    # All else.
    pickle.INST: _Machine.instance,
    pickle.EMPTY_SET: _refusal("a set"),
    pickle.FROZENSET: _refusal("a frozenset"),
    pickle.NEXT_BUFFER: _refusal("a buffer that is kept outside it"),
    **dict.fromkeys((pickle.PERSID, pickle.BINPERSID), _refusal("an object by a persistent id")),
    **dict.fromkeys((pickle.EXT1, pickle.EXT2, pickle.EXT4), _refusal("a registered extension")),
}
_STEPS = {ord(opcode): step for opcode, step in _BY_OPCODE.items()}
