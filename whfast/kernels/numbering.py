"""Number some keys by a hash table, and sort positions by those numbers."""

from whfast.codegen import kernel
from whfast.hints import Integers

_GOLDEN = -0x61C8864680B583EB  # 2**64 over the golden ratio, which spreads any even sequence


@kernel
def number_words(
    words: Integers, table: Integers, seen: Integers, firsts: Integers, codes: Integers
) -> int:
    """Number the words in order of first appearance, and count them; or give -1 for too many.

    `table` is all -1, a power of two long, and longer than `seen` and `firsts`. Those get each
    distinct word, and where it first stands.
    """
    count, mask, shift = 0, len(table) - 1, 64
    while mask >> (64 - shift):
        shift -= 1
    for t in range(len(words)):
        word = words[t]
        slot = (((word ^ (word >> 32)) * _GOLDEN) >> shift) & mask
        code = table[slot]
        while code >= 0 and seen[code] != word:
            slot = (slot + 1) & mask
            code = table[slot]
        if code < 0:
            if count == len(seen):
                return -1
            code = table[slot] = count
            seen[count], firsts[count], count = word, t, count + 1
        codes[t] = code
    return count


@kernel
def sort_by_codes(codes: Integers, starts: Integers, rows: Integers) -> None:
    """A stable counting sort. `starts` is all zero, and two longer than the codes are many.

    It gets where each code's `rows` start, then their number, and a spare.
    """
    for t in range(len(codes)):
        starts[codes[t] + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for t in range(len(codes)):
        rows[starts[codes[t] + 1]] = t
        starts[codes[t] + 1] += 1
