"""Finds the table in the first lines of a text file: its separator, headings, units and first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from edge.errors import InputError
from edge.files.source import Heading, Statements
from edge.files.tables.cells import STAMP, is_comment, is_missing, is_value, split
from edge.files.tables.preamble import read_preamble
from edge.files.units import pressure_unit, time_unit
from edge.text import as_windows_1252, quoted

HEADING_ROWS = 6
LONG_RUN = 30  # rows; the last such run in sight is the data, even below a longer list of settings
MOST_COLUMNS = 1000


@dataclass(frozen=True)
class Layout:
    """`first` is the number of lines above the data. `rows` are the first data rows, as cells."""

    separator: str | None
    headings: list[Heading]
    first: int
    rows: list[list[str]]
    stated: Statements


def find_layout(lines: Sequence[str], name: str, separator: str | None = None) -> Layout:
    lines = [as_windows_1252(line) for line in lines]
    separator = separator or _separator(lines)
    rows = [[] if is_comment(line) else split(line, separator) for line in lines]
    if max(map(len, rows), default=0) > MOST_COLUMNS:
        raise InputError(f"{name}: there are more than {MOST_COLUMNS} columns; put each sample on a row of its own")
    runs = _runs_of_data(rows)
    if not runs:
        last = next((line for line in reversed(lines) if line.strip() and not is_comment(line)), "")
        raise InputError(
            f"{name}: there are no rows of numbers (the last line looked at is {quoted(last)}); "
            "a recording has a row for each sample, such as 0.002,55.48 under time_s,head_m"
        )
    shape = _usual_shape(rows, max(reversed(runs), key=lambda run: min(len(run), LONG_RUN)))
    run = next(run for run in runs if _usual_shape(rows, run) == shape)
    first, names, labels = _headed(lines, rows, run, shape, separator)
    data = [row for row in rows[first:] if any(map(is_value, row))]
    if not names:
        names = [""] * max(Counter(map(len, data)).most_common(1)[0][0], shape[-1] + 1)
    elif separator is None and len(names) == len(data[0]) - 1:
        # White space also parts a time stamp's date from its time, under one heading.
        times = [index for index, cell in enumerate(data[0]) if index and STAMP.fullmatch(cell)]
        for index in times[:1]:
            names.insert(index - 1, "date")
            labels.insert(index - 1, "")
    headings = []
    for index, (title, label) in enumerate(zip_longest(names, labels[: len(names)], fillvalue="")):
        values = [row[index] for row in data if index < len(row) and is_value(row[index])]
        clock = 2 * sum(bool(STAMP.fullmatch(cell)) for cell in values) > len(values)
        headings.append(Heading(title, label.strip("()[] -"), clock, numeric=bool(values)))
    preamble = [line for line in lines[:first] if _heading_cells(line, separator) not in (names, labels)]
    return Layout(separator, headings, first, data, read_preamble(preamble))


def _separator(lines: Sequence[str]) -> str | None:
    tail = [line for line in lines if re.search(r"\d", line) and not is_comment(line)][-30:]

    def share_of_values(separator: str | None) -> float:
        cells = [cell for line in tail for cell in split(line, separator) if cell]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    for separator in "\t;|":
        if 2 * sum(separator in line for line in tail) > len(tail) and share_of_values(separator):
            return separator
    if all(re.fullmatch(r'"?-?\d+(,\d+)?"?', line.strip()) for line in tail):
        above = [line for line in lines if re.search(r"[^\W\d]", line)][-1:]
        if above and "," not in above[0]:  # one column with a decimal comma
            return ";"
    spaced = 2 * sum(len(line.split()) > 1 for line in tail) > len(tail)
    commas = 2 * sum("," in line for line in tail) > len(tail)
    return None if spaced and (not commas or share_of_values(None) > min(share_of_values(","), 0.99)) else ","


def _runs_of_data(rows: Sequence[list[str]]) -> list[list[int]]:
    """Stretches of rows that hold values, ended by any row of words."""
    runs: list[list[int]] = [[]]
    for index, row in enumerate(rows):
        if any(map(is_value, row)):
            runs[-1].append(index)
        elif not all(map(is_missing, row)):
            runs.append([])
    return [run for run in runs if run]


def _usual_shape(rows: Sequence[list[str]], run: list[int]) -> tuple[int, ...]:
    """The columns that hold values."""
    shapes = (
        tuple(column for column, cell in enumerate(rows[index]) if is_value(cell))
        for index in run[: -LONG_RUN - 1 : -1]
    )
    return Counter(shapes).most_common(1)[0][0]


def _headed(
    lines: Sequence[str], rows: Sequence[list[str]], run: list[int], shape: tuple[int, ...], separator: str | None
) -> tuple[int, list[str], list[str]]:
    """The first data line, and the names and units above it."""

    def is_data(index: int) -> bool:
        return all(is_value(cell) or is_missing(cell) for column, cell in enumerate(rows[index]) if column in shape)

    # Rows such as "Rate,500" may lead the run. Below the headings, they are data with a bad cell.
    clean = next((index for index in run if is_data(index)), run[0])
    above = [index for index in range(clean) if any(rows[index]) or is_comment(lines[index])][-HEADING_ROWS:]
    wide = [(index, _heading_cells(lines[index], separator)) for index in reversed(above)]
    wide = [(index, cells) for index, cells in wide if sum(map(bool, cells)) >= min(len(shape), 2) or _are_units(cells)]
    wide = [(index, cells) for index, cells in wide if index < run[0] and not _is_statement(lines[index])]
    wide.sort(key=lambda entry: is_comment(lines[entry[0]]))
    named = [entry for entry in wide if not _are_units(entry[1])] or wide
    known = [entry for entry in named if any(_is_known(cell) for cell in entry[1])]
    fitting = [entry for entry in named if len(entry[1]) > shape[-1]]
    if not known and not fitting:
        return clean, [], []
    line, names = next((entry for entry in known if entry in fitting), (known or fitting)[0])
    labels = next((cells for index, cells in wide if index > line and _are_units(cells)), [])
    # Rows of nothing but missing values, right under the headings, are data too.
    values = next(index for index in range(line + 1, run[0] + 1) if any(map(is_value, rows[index])))
    worded = [index for index in range(values) if is_comment(lines[index]) or _is_worded(rows[index])]
    return max([line, *worded]) + 1, names, labels


def _is_worded(row: list[str]) -> bool:
    """Dashes alone are a units row that has no units to give."""
    return not all(map(is_missing, row)) or set("".join(row)) == {"-"}


def _heading_cells(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"^\s*(#+|%|//) *", "", line)
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[(\[]\S+|\S+(?: [(\[][^)\]]*[)\]])?', line)]
    return split(line, separator)


def _is_statement(line: str) -> bool:
    return read_preamble([line]) not in (Statements(), Statements(absolute=True))


def _is_known(cell: str) -> bool:
    heading = Heading(cell)
    return heading.says_time or heading.says_pressure or _is_unit(heading.unit)


def _is_unit(cell: str) -> bool:
    return bool(pressure_unit(cell) or time_unit(cell))


def _are_units(cells: list[str]) -> bool:
    named = any(Heading(cell).says_time or Heading(cell).says_pressure for cell in cells if not _is_unit(cell))
    return not named and any(_is_unit(cell) or cell.strip("()[]") in ("V", "mV", "mA") for cell in cells)
