"""Single cells of a text table: numbers, missing values and time stamps."""

import csv
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

ENOUGH_VOTES = 20
NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d+|['’\u00a0\u202f ]\d{3})*\.?|[.,]\d+)(?:[eE][-+]?\d+)?")
STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4})[T_, ]+)?(?:(?P<hour>\d{1,2}):)?(?P<minute>\d{1,2}):"
    r"(?P<second>\d\d(?:[.,:]\d+)?) ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_MISSING = re.compile(r"|-+|\?|[-+]?(?:nan|inf|infinity|∞)|n/?a|null|none|#[\w/]+[!?]?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’\u00a0\u202f ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’\u00a0\u202f ]\d{3})+(?:,\d*)?"),
}


def split(line: str, separator: str | None) -> list[str]:
    """None separates at white space."""
    if separator is None:
        return line.split()
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or STAMP.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith(("#", "%", "//", "```")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", start)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the numbers use. One like 1,250 could be either, and counts only if no other tells."""
    certain, likely = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in filter(NUMBER.fullmatch, cells):
        if marks := re.findall("[.,]", cell):
            last, other = marks[-1], ",."[marks[-1] == ","]
            if marks.count(last) > 1:
                certain[other] += bool(_GROUPED[other].fullmatch(cell))
            else:
                (likely if _GROUPED[other].fullmatch(cell) else certain)[last] += 1
        if max(certain.values()) >= ENOUGH_VOTES:
            break
    votes = certain if any(certain.values()) else likely
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def number(cell: str, decimal: str, *, grouping: bool = True) -> float:
    """NaN for a missing value. Raises ValueError for anything else that is not a number."""
    if not NUMBER.fullmatch(cell):
        if is_missing(cell):
            return math.nan
        raise ValueError(cell)
    cell = cell.replace("−", "-")
    if grouping and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        raise ValueError(cell)
    return float(cell.replace(decimal, "."))


@dataclass
class Clock:
    """Reads time stamps as seconds. Only their differences matter, so each new date is taken as the next day.

    That spares guessing whether 01/02 is in January; a longer pause still shows as a gap in the time of day.
    """

    days: dict[str, int] = field(default_factory=dict)
    rollovers: float = 0.0
    last_minute: float = 0.0
    around: tuple[str, str, float] = ("\n", "", 0.0)  # the last stamp's text before and after its seconds; its minute

    def seconds(self, cell: str) -> float:
        before, after, minute = self.around
        if cell.startswith(before) and cell.endswith(after):  # nearly every stamp, and five times quicker
            second = cell[len(before) : len(cell) - len(after)]
            if second[2:3] == "." and second.replace(".", "", 1).isdecimal():
                return minute + float(second)
        stamp = STAMP.fullmatch(cell.strip())
        if not stamp:
            if is_missing(cell.strip()):
                return math.nan
            raise ValueError(cell)
        minute, indent = self._minute(stamp), len(cell) - len(cell.lstrip())
        self.around = (cell[: indent + stamp.start("second")], cell[indent + stamp.end("second") :], minute)
        return minute + float(f"{stamp['second'][:2]}.{stamp['second'][3:]}")

    def _minute(self, stamp: re.Match[str]) -> float:
        date, hour, minute, _, half, zone, zone_minutes = stamp.groups()
        hours = int(hour) if hour else 0
        if half:
            hours = hours % 12 + 12 * (half[0] in "Pp")
        time = 3600 * hours + 60 * int(minute)
        if zone:
            time -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
        if date:
            return time + 86_400 * self.days.setdefault(date.replace(".", "/"), len(self.days))
        dial = 86_400 if hour else 3600
        if self.last_minute - time > 0.9 * dial:
            self.rollovers += dial
        self.last_minute = time
        return time + self.rollovers
