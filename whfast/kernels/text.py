"""Find, copy and join the cells of a large text file, as offsets into its bytes."""

from whfast.codegen import kernel
from whfast.hints import Array, Integers, Mask

_QUOTE, _SPACE, _TAB, _RETURN, _LINE = 34, 32, 9, 13, 10


@kernel
def find_cells(data: Array, lines: Integers, delimiter: int, spans: Array, plain: Mask) -> None:
    """Fill spans[column, 0 or 1, line] with each cell's start and end, less quotes and spaces.

    `lines` has the start of each, and then the end. A line is `plain` if it has just that many
    cells, and nothing that only a full reader understands. A space as `delimiter` means any run.
    """
    width, spaced = len(spans), delimiter == _SPACE
    for line in range(len(plain)):
        at, stop, column, good = int(lines[line]), int(lines[line + 1]), 0, True
        while stop > at and (data[stop - 1] == _LINE or data[stop - 1] == _RETURN):
            stop -= 1
        while at <= stop and good:
            while at < stop and (data[at] == _SPACE or (spaced and data[at] == _TAB)):
                at += 1
            if spaced and at == stop:
                break
            quoted = at < stop and data[at] == _QUOTE
            first = at = at + quoted
            while at < stop and data[at] != _QUOTE:
                if not quoted and (data[at] == delimiter or (spaced and data[at] == _TAB)):
                    break
                good &= data[at] >= _SPACE
                at += 1
            last = at
            if quoted:
                good &= at < stop and not spaced
                at += 1
            good &= column < width and (at >= stop or data[at] != _QUOTE)
            good &= not quoted or at >= stop or data[at] == delimiter
            while last > first and data[last - 1] == _SPACE:
                last -= 1
            if good and last > first:  # a wide space at either end would need stripping
                lead = data[first]
                good = lead != _SPACE and lead != 0xC2 and not 0xE1 <= lead <= 0xE3
                good &= data[last - 1] < 0x80 or (data[last - 2] != 0xC2 and data[last - 2] > 0x81)
            if good:
                spans[column, 0, line], spans[column, 1, line] = first, last
            column, at = column + 1, at + 1
        plain[line] = good and column == width


@kernel
def digest(data: Array, starts: Array, ends: Array, shape: bool, out: Array) -> None:
    """A hash of each cell; with `shape`, one in which all digits are alike but a leading zero."""
    for k in range(len(out)):
        value, digits = 0x3BF29CE484222325, False
        for at in range(starts[k], ends[k]):
            byte, digit = data[at] + 0, 48 <= data[at] <= 57
            byte = 49 if shape and digit and (digits or byte != 48) else byte
            value, digits = (value ^ byte) * 0x100000001B3, digit
            value ^= (value >> 29) & 0x7FFFFFFFF
        out[k] = value


@kernel
def copy_cells(data: Array, starts: Array, ends: Array, places: Integers, out: Array) -> None:
    for k in range(len(places)):
        for j in range(ends[k] - starts[k]):
            out[places[k] + j] = data[starts[k] + j]
