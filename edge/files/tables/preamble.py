"""What the title and comment rows above a table say about it."""

import re
from collections.abc import Sequence

from edge.files.formats.plain import DEFECT_MARK
from edge.files.options import FASTEST_RATE, SLOWEST_RATE
from edge.files.source import Statements, words_of
from edge.files.units import pressure_unit, time_unit

_VALUE = r"(?P<before>[^\d]{0,20}?)(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?P<after>(?![.,' ]?\d).{0,20})"
_RATE = re.compile(
    r"(?:(?:sampl\w*|scan|acquisition|data|logging)[ _]?(?:rate|freq\w*?)"
    r"|sampled at|abtastrate|^\W*(?:rate|fs))(?![a-z])" + _VALUE
)
_INTERVAL = re.compile(
    r"(?:sampl\w*[ _]?(?:interval|period)|time[ _]?step|^\W*(?:interval|dt|delta[ _]?t))(?![a-z])" + _VALUE
)
_HERTZ = {"hz": 1.0, "khz": 1e3, "sps": 1.0, "s/s": 1.0, "sa/s": 1.0, "ks/s": 1e3, "samples/s": 1.0, "samples/sec": 1.0}
_UNIT = re.compile(r"\W*(?P<of>time|pressure|head|)[ _]?units?\W+(?P<unit>.+?)[\s,;\"]*")


def read_preamble(lines: Sequence[str]) -> Statements:
    """A thing that is stated twice, in two ways, counts as not stated."""
    rates: set[float] = set()
    units: set[str] = set()
    time_units: set[str] = set()
    absolute, defect = False, None
    for line in lines:
        if line.startswith(DEFECT_MARK):
            defect = line.removeprefix(DEFECT_MARK).strip()
            continue
        text = line[:200].casefold().strip()
        if rate := _rate(text):
            rates.add(rate)
        if stated := _UNIT.fullmatch(text):
            if stated["of"] != "time" and pressure_unit(stated["unit"]):
                units.add(stated["unit"])
            if stated["of"] == "time" and time_unit(stated["unit"]):
                time_units.add(stated["unit"])
        absolute |= _says_absolute(set(words_of(text)))
    return Statements(
        rate=rates.pop() if len(rates) == 1 else None,
        unit=units.pop() if len(units) == 1 else None,
        time_unit=time_units.pop() if len(time_units) == 1 else None,
        absolute=absolute,
        defect=defect,
    )


def _says_absolute(words: set[str]) -> bool:
    """Of the recording's pressure, and not of the air's that is noted beside it."""
    other = {"not", "gauge", "atmospheric", "atmosphere", "barometric", "ambient", "air", "time"}
    return bool({"abs", "absolute"} & words and {"pressure", "unit", "units"} & words and not other & words)


def _rate(text: str) -> float | None:
    found = _RATE.search(text) or _INTERVAL.search(text)
    if not found:
        return None
    value = float(found["value"].replace(",", "."))
    beside = re.findall(r"[^\W\d_]+(?:/[a-z]+)?", found["after"])[:1] + re.findall(
        r"[^\W\d_]+(?:/[a-z]+)?", found["before"]
    )
    if found.re is _RATE:
        rate = next((value * _HERTZ[word] for word in beside if word in _HERTZ), 0.0)
        if rate < 100 and re.fullmatch(r"\d+[.,]\d{3}", found["value"]):  # 2,000 Hz may be two or two thousand
            return None
    else:
        rate = next((1 / value / seconds for word in beside if value and (seconds := time_unit(word))), 0.0)
    return rate if SLOWEST_RATE <= rate <= FASTEST_RATE else None
