"""Reads chosen columns from the rows of a text table, a block at a time, so that memory grows only with the numbers."""

import bisect
import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat

import numpy as np

from edge.errors import InputError
from edge.files.options import check_sample_count
from edge.files.source import Samples
from edge.files.tables.cells import Clock, decimal_mark, is_comment, is_value, number, split
from edge.files.tables.header import Layout
from edge.text import as_windows_1252, quoted
from pipeline.arrays import Floats

MOST_FOOTER_LINES = 20


def read_rows(
    blocks: Iterable[list[str]],
    layout: Layout,
    time: int | None,
    pressures: Sequence[int],
    *,
    name: str,
    decimal: str | None,
    row_word: str = "line",
) -> Samples:
    columns = [*([] if time is None else [time]), *pressures]
    decimal = decimal or decimal_mark(row[index] for row in layout.rows for index in columns if index < len(row))
    reader = _Reader(layout, time, columns, decimal or ("," if layout.separator == ";" else "."), name, row_word)
    before = 0
    for lines in blocks:
        skipped = max(layout.first - before, 0)
        if lines[skipped:]:
            reader.add(lines[skipped:], before + skipped + 1)
        before += len(lines)
        check_sample_count(len(reader.values[0]) * len(pressures), name)
    return Samples([np.frombuffer(values) for values in reader.values], reader.lines.place, reader.lines.after_blanks())


@dataclass
class _LineNumbers:
    """The line of every row, kept only where the count jumps."""

    word: str
    rows: "array[int]" = field(default_factory=lambda: array("q"))
    offsets: "array[int]" = field(default_factory=lambda: array("q"))

    def note(self, row: int, line: int) -> None:
        if not self.offsets or self.offsets[-1] != line - row:
            self.rows.append(row)
            self.offsets.append(line - row)

    def place(self, row: int) -> str:
        return f"{self.word} {row + self.offsets[bisect.bisect_right(self.rows, row) - 1]}"

    def after_blanks(self) -> Sequence[int]:
        double_spaced = len(self.rows) > 2 and self.rows[-1] == len(self.rows) - 1
        return () if double_spaced else self.rows[1:]


class _Reader:
    def __init__(
        self, layout: Layout, time: int | None, columns: list[int], decimal: str, name: str, row_word: str
    ) -> None:
        self.values = [array("d") for _ in columns]
        self.lines = _LineNumbers(row_word)
        self._layout, self._columns, self._decimal, self._name = layout, columns, decimal, name
        self._time = time
        self._clocks = {index: Clock() for index in columns if layout.headings[index].clock}
        self._footer: list[tuple[int, str]] = []

    def add(self, lines: list[str], first_line: int) -> None:
        table = None if self._footer else self._all_at_once(lines)
        if table is None:
            self._one_by_one(lines, first_line)
            return
        self.lines.note(len(self.values[0]), first_line)
        for values, column in zip(self.values, table.T, strict=True):
            values.frombytes(column.tobytes())

    def _all_at_once(self, lines: list[str]) -> Floats | None:
        """None unless the lines are nothing but regular rows."""
        separator, width = self._layout.separator, len(self._layout.headings)
        if self._decimal == ",":
            if separator == ",":
                return None
            # A point is then no decimal mark: it may part a date, but must not pass in a number.
            lines = "\n".join(lines).replace(".", "/").replace(",", ".").split("\n")
        if separator is None:
            regular = set(map(len, map(str.split, lines))) == {width}
        else:
            regular = max(map(str.count, lines, repeat(separator))) < width or all(
                line.rstrip(separator + " ").count(separator) < width for line in lines
            )
        if not regular or "" in lines:
            return None
        clocks = {index: deepcopy(clock) for index, clock in self._clocks.items()}
        try:
            table = np.loadtxt(
                lines,
                delimiter=separator,
                usecols=self._columns,
                converters={index: clock.seconds for index, clock in clocks.items()},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if len(table) != len(lines):
            return None
        self._clocks = clocks
        return table

    def _one_by_one(self, lines: list[str], first_line: int) -> None:
        headings = self._layout.headings
        names = [heading.name for heading in headings]
        parsers: list[Callable[[str], float]] = [
            self._clocks[index].seconds
            if index in self._clocks
            else partial(number, decimal=self._decimal, grouping=self._may_group(index))
            for index in self._columns
        ]
        for line_number, line in enumerate(lines, start=first_line):
            cells = split(as_windows_1252(line), self._layout.separator)
            if not any(cells) or is_comment(line) or cells == names:
                continue
            try:
                row = self._row(cells, parsers)
            except ValueError as error:
                # Words below the last sample are a footer. Anywhere else they are an error.
                self._footer.append((line_number, str(error)))
                if len(self._footer) <= MOST_FOOTER_LINES and not is_value(cells[0]) and self.values[0]:
                    continue
            if self._footer:
                line_number, problem = self._footer[0]
                raise InputError(f"{self._name}, {self.lines.word} {line_number}: {problem}")
            self.lines.note(len(self.values[0]), line_number)
            for values, value in zip(self.values, row, strict=True):
                values.append(value)

    def _may_group(self, index: int) -> bool:
        """Among small pressures, 4.905 in a file of decimal commas is a slip, and not nearly five thousand."""
        cells = [row[index] for row in self._layout.rows if index < len(row)]
        large = sum(bool(re.match(r"\W*(\d{3}|\d+[^\d" + self._decimal + r"]\d{3})", cell)) for cell in cells)
        return index == self._time or 2 * large > len(cells)

    def _row(self, cells: list[str], parsers: list[Callable[[str], float]]) -> list[float]:
        headings = self._layout.headings
        if any(map(is_value, cells[len(headings) :])) or (
            self._layout.separator is None and len(cells) != len(headings)
        ):
            raise ValueError(
                f"there are {len(cells)} values for {len(headings)} columns; "
                "if numbers hold commas or spaces, save the file with semicolons or tabs between the columns"
            )
        row = []
        for index, parse in zip(self._columns, parsers, strict=True):
            try:
                row.append(parse(cells[index]) if index < len(cells) else math.nan)
            except ValueError:
                kind = (
                    "a time stamp"
                    if index in self._clocks
                    else f"a number with {quoted(self._decimal)} as its decimal mark"
                )
                column = quoted(headings[index].name or str(index + 1))
                raise ValueError(f"{quoted(cells[index])} in column {column} is not {kind}; correct it") from None
        return row
