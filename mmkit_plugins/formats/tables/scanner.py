"""The compiled splitter of large CSV files. It declines any piece of text that is unusual.

One pass finds where every cell ends. A column then takes the first form that loses nothing:
codes into a few words, floats, or else its text as it stands.
"""

from typing import Any

import attrs
import numba
import numpy as np
import pyarrow as pa
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros

from mmkit_plugins.formats.numerals import at, compiled, eight, inlined, long, number, short

NEWLINE, RETURN, QUOTE, POINT, ZERO = b'\n\r".0'
WORDS = 256  # different cells of a column that are coded; Python sees each once in every piece
SLOTS = 1 << 12  # of the hash table, which is thus nearly empty
MIXER = 0x61C8864680B583EB  # 2^64 over the golden ratio squared: Knuth's multiplicative hash
DECLINED = -1


@attrs.frozen(eq=False)
class Scanned:
    """A piece whose rows all have `width` cells."""

    text: Any  # bytes
    ends: Any  # -1, and then the position of the delimiter or the newline after each cell
    width: int
    marked: bool  # whether a cell may have quotes around it or a carriage return after it

    def column(self, place: int, as_floats: bool) -> Any:
        """An Arrow array. `as_floats` allows one of floats, if the spelling cannot matter."""
        cells = self.text, self.ends, place, self.width, self.marked
        rows = len(self.ends) // self.width
        codes, words = _room(rows, np.int32), np.empty((WORDS, 4), np.int64)
        count = _code(*cells, np.full(SLOTS, DECLINED, np.int16), words, codes)
        if count != DECLINED:
            return pa.DictionaryArray.from_arrays(
                _array(codes), self._text(words[:count, :2].copy()), safe=False
            )
        if as_floats and _parse(*cells, values := _room(rows, np.float64)):
            return _array(values)
        spans = np.empty((rows, 2), np.int64)
        _locate(*cells, spans)
        return self._text(spans)

    def _text(self, spans: Any) -> Any:
        """Strings, of which an empty one is null."""
        lengths = spans[:, 1] - spans[:, 0]
        offsets = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int32)
        joined = np.empty(offsets[-1], np.uint8)
        _join(self.text, spans, joined)
        buffers = np.packbits(lengths > 0, bitorder="little"), offsets, joined
        return pa.Array.from_buffers(pa.string(), len(spans), list(map(pa.py_buffer, buffers)))


def _room(count: int, dtype: Any) -> Any:
    """An empty array from Arrow's pool, which takes far fewer page faults than NumPy's malloc."""
    return np.frombuffer(pa.allocate_buffer(count * np.dtype(dtype).itemsize), dtype)


def _array(values: Any) -> Any:
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def scan(piece: bytes, rows: int, delimiter: str, width: int) -> Scanned | None:
    """None if a row has another width, or a quote or a carriage return stands inside a cell."""
    if numba.config.DISABLE_JIT or width < 2 or len(piece) < 8 or not piece.endswith(b"\n"):
        return None
    if rows * width > len(piece):  # each cell ends in a byte of its own
        return None
    text, ends = np.frombuffer(piece, np.uint8), _room(rows * width + 1, np.int32)
    marks = _split(text, ord(delimiter), width, ends)
    if marks == DECLINED or (marks and marks != _outer_marks(text, ends)):
        return None
    return Scanned(text, ends, width, marks > 0)


def load() -> None:
    """Compile or load what most files need, on the calling thread, where Ctrl-C gets through."""
    piece = b"".join(b"%d,a\n" % k for k in range(WORDS + 1))
    if scanned := scan(piece, WORDS + 1, ",", 2):
        scanned.column(0, as_floats=True)
        scanned.column(1, as_floats=True)


@numba.extending.intrinsic
def _matches(_: Any, text: Any, p: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from p on, which is set where it equals `byte`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lanes = (ir.VectorType(ir.IntType(bits), 64) for bits in (8, 32))
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        wanted = builder.trunc(arguments[2], vector.element)
        first = builder.insert_element(vector(None), wanted, lanes.element(0))
        each = builder.shuffle_vector(first, first, lanes(None))
        equal = builder.icmp_unsigned("==", builder.load(address, align=1, typ=vector), each)
        return builder.bitcast(equal, ir.IntType(64))

    return numba.int64(text, numba.int64, numba.int64), generate


@inlined
def _either(text: Any, p: int, one: int, other: int) -> int:
    """A bit for each of the next 64 bytes, or of those that are left, that is one of these two."""
    if p + 64 <= len(text):
        return _matches(text, p, one) | _matches(text, p, other)
    bits = 0
    for k in range(len(text) - p):
        bits |= ((at(text, p + k) == one) | (at(text, p + k) == other)) << k
    return bits


@compiled
def _split(text: Any, delimiter: int, width: int, ends: Any) -> int:
    """Fill `ends`, and count the quotes and carriage returns. Declines rows of another width."""
    ends[0], count, marks = -1, 1, 0
    for p in range(0, len(text), 64):
        bits = _either(text, p, delimiter, NEWLINE)
        while bits:
            if count == len(ends):
                return DECLINED
            ends[np.uint64(count)] = p + trailing_zeros(bits)
            bits, count = bits & (bits - 1), count + 1
        bits = _either(text, p, QUOTE, RETURN)
        while bits:
            bits, marks = bits & (bits - 1), marks + 1
    if count != len(ends):
        return DECLINED
    for k in range(width, len(ends), width):
        if at(text, ends[k]) != NEWLINE:
            return DECLINED
    return marks


@inlined
def _cell(text: Any, ends: Any, k: int, marked: bool) -> tuple[int, int]:
    """Where cell k starts and stops, within its quotes and before a line's carriage return."""
    start, stop = at(ends, k) + 1, at(ends, k + 1)
    if marked and start < stop:
        stop -= (at(text, stop - 1) == RETURN) & (at(text, stop) == NEWLINE)
        if start + 1 < stop and at(text, start) == QUOTE and at(text, stop - 1) == QUOTE:
            return start + 1, stop - 1
    return start, stop


@compiled
def _outer_marks(text: Any, ends: Any) -> int:
    """How many quotes and carriage returns `_cell` leaves out."""
    count = 0
    for k in range(len(ends) - 1):
        start, stop = _cell(text, ends, k, True)
        count += (ends[k + 1] - ends[k] - 1) - (stop - start)
    return count


@inlined
def _key(text: Any, start: int, stop: int) -> tuple[int, int, int]:
    """A cell's length, and its first and last eight bytes: all there is of most words."""
    length = stop - start
    spare = 4 * max(0, 8 - length)  # shifted twice, since 64 at once is undefined
    head = eight(text, start) << spare << spare
    tail = eight(text, max(start, stop - 8)) << spare << spare
    return length, head, tail


@inlined
def _same_inside(text: Any, start: int, other: int, length: int) -> bool:
    """Whether two cells of one length agree between their first and last eight bytes."""
    k = 8
    while k < length - 8 and eight(text, start + k) == eight(text, other + k):
        k += 8
    return k >= length - 8


@compiled
def _code(
    text: Any, ends: Any, place: int, width: int, marked: bool,
    table: Any, words: Any, codes: Any,
) -> int:  # fmt: skip
    """Give each cell the number of its word, and return how many words there are.

    A row of `words` is where the word first starts and stops, and then its head and its tail.
    """
    count = 0
    for row in range(len(codes)):
        start, stop = _cell(text, ends, row * width + place, marked)
        length, head, tail = _key(text, start, stop)
        mixed = (head ^ (head >> 32)) * MIXER + (tail ^ (tail >> 32)) + length
        slot = (mixed * MIXER >> 52) & (SLOTS - 1)
        while at(table, slot) != DECLINED:
            k = np.uint64(at(table, slot))
            alike = (
                (words[k, 1] - words[k, 0] == length)
                & (words[k, 2] == head)
                & (words[k, 3] == tail)
            )
            if alike and _same_inside(text, start, words[k, 0], length):
                break
            slot = (slot + 1) & (SLOTS - 1)
        word = at(table, slot)
        if word == DECLINED:
            if count == WORDS:
                return DECLINED
            word, count = count, count + 1
            table[slot] = word
            words[word, 0], words[word, 1], words[word, 2], words[word, 3] = start, stop, head, tail
        codes[row] = word
    return count


@inlined
def _is_usual(text: Any, start: int, stop: int, value: float) -> bool:
    """Whether a whole number is spelled as its float would be, but perhaps for a final `.0`."""
    length = stop - start - (value < 0)
    length -= 2 * (length > 2 and at(text, stop - 2) == POINT and at(text, stop - 1) == ZERO)
    size, count = 10.0, 1
    while size <= abs(value) and count < 9:
        size, count = 10 * size, count + 1
    return abs(value) < size and length == count


@compiled
def _parse(text: Any, ends: Any, place: int, width: int, marked: bool, values: Any) -> bool:
    """Fill `values`, with NaN for an empty cell. False if that would lose anything.

    Whole numbers may be codes or labels, whose spelling counts. A fraction shows that they are not.
    """
    fraction, usual = False, True
    for row in range(len(values)):
        start, stop = _cell(text, ends, row * width + place, marked)
        value = short(text, start, stop) if stop - start <= 9 else long(text, start, stop)
        if value != value and start < stop:
            end, value = number(text, start)
            if end != stop or value != value:
                return False
        if not fraction and start < stop:
            fraction = value != np.floor(value)
            usual = usual and _is_usual(text, start, stop, value)
        values[row] = value
    return fraction or usual


@compiled
def _locate(text: Any, ends: Any, place: int, width: int, marked: bool, spans: Any) -> None:
    for row in range(len(spans)):
        spans[row, 0], spans[row, 1] = _cell(text, ends, row * width + place, marked)


@compiled
def _join(text: Any, spans: Any, joined: Any) -> None:
    count = np.uint64(0)
    for row in range(len(spans)):
        for p in range(spans[row, 0], spans[row, 1]):
            joined[count] = at(text, p)
            count += np.uint64(1)
