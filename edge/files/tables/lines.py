"""The lines of a text file, a block at a time."""

import re
from collections import deque
from collections.abc import Iterator
from typing import TextIO

from edge.errors import InputError

BLOCK_CHARACTERS = 1 << 18
MOST_LINES_IN_A_CELL = 10

_OPENS_A_CELL = re.compile(r'(^|[,;\t|]) *"[^"]*$')


def blocks_of_lines(text: TextIO, name: str) -> Iterator[list[str]]:
    """Every line of a file, but for a last one that was cut off while it was written."""
    rest, last = "", []
    while chunk := text.read(BLOCK_CHARACTERS):
        *lines, rest = (rest + chunk).split("\n")
        if "\0" in chunk:  # what a power cut leaves at the end of a file
            rest = rest.rstrip("\0")
        if '"' in chunk or any('"' in line for line in lines[:1]):
            rest = "\n".join([*_join_broken_cells(lines), rest])
        if len(rest) > BLOCK_CHARACTERS:
            raise InputError(f"{name}: a line is far too long for a table; put each sample on a row of its own")
        if lines:
            last = lines[-50:]
            yield lines
    *held, rest = rest.split("\n")
    if held:
        yield held
    if rest and not _cut_off(rest, [line for line in last if re.search(r"\d\W*$", line)]):
        yield [rest]


def _cut_off(line: str, before: list[str]) -> bool:
    """Whether a line without a line end has fewer numbers, or a shorter last one, than all the lines before it."""

    def extent(text: str) -> tuple[int, int]:
        fields = re.split(r"[\s,;|]+", text.strip())
        return len(fields), len(fields[-1].partition(".")[2]) + ("." in fields[-1]) or len(fields[-1]) - 100

    return len(before) > 2 and extent(line) < min(map(extent, before[1:]))


def _join_broken_cells(lines: list[str]) -> list[str]:
    """Puts a quoted note with line breaks on one line, and blanks the others to keep the line numbers.

    Lines of a note that the block ends in are taken out and returned, to go with the next block.
    """
    odd = deque(index for index, line in enumerate(lines) if line.count('"') % 2)
    while odd:
        start = odd.popleft()
        if not _OPENS_A_CELL.search(lines[start][-1000:]):
            continue
        if odd and odd[0] - start < MOST_LINES_IN_A_CELL:
            stop = odd.popleft() + 1
            lines[start:stop] = [" ".join(lines[start:stop])] + [""] * (stop - start - 1)
        elif not odd and len(lines) - start < MOST_LINES_IN_A_CELL:
            held, lines[start:] = lines[start:], []
            return held
    return []
