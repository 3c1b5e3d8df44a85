"""What is read from a model's text rather than from the engine: tags, whether units are stated, and line numbers."""

import re
from collections.abc import Iterator

_HEADER = re.compile(r"\s*\[(\w+)\]")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NAMES_A_FILE = re.compile(r"\s*(HYDRAULICS|FILE)\s+[^\s\d]", re.IGNORECASE)


class Sections:
    def __init__(self, lines: list[str]) -> None:
        self._lines: list[tuple[str, str]] = []
        section = ""
        for line in lines:
            if section != "END" and (header := _HEADER.match(line)):
                section = header[1].upper()
            self._lines.append((section, line.partition(";")[0]))

    @property
    def has_network(self) -> bool:
        return any(section in ("PIPES", "JUNCTIONS") for section, _ in self._lines)

    @property
    def states_units(self) -> bool:
        return any(words[0].upper().startswith("UNIT") and words[1:] for _, words in self._rows("OPTIONS"))

    def link_tags(self) -> dict[str, str]:
        rows = (words for _, words in self._rows("TAGS") if words[0].upper() == "LINK" and words[2:])
        return {words[1]: " ".join(words[2:]) for words in rows}

    def node_lines(self) -> dict[str, int]:
        return {words[0]: number for number, words in self._rows("JUNCTIONS", "RESERVOIRS", "TANKS")}

    def for_engine(self) -> list[str]:
        """Line for line, less the files that a model can have the engine read or write, and less the tags.

        The engine refuses a tag whose pipe has been deleted, which EPANET 2.2 lets pass.
        """
        return ["" if section == "TAGS" or _NAMES_A_FILE.match(line) else line for section, line in self._lines]

    def _rows(self, *wanted: str) -> Iterator[tuple[int, list[str]]]:
        for number, (section, line) in enumerate(self._lines, start=1):
            if section in wanted and line.strip() and not _HEADER.match(line):
                yield number, [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
