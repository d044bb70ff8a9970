"""Match what a spec writes with what a table holds, whatever the letter case and spacing."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from rainattr.errors import InputError, quoted, suggest

SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average):?")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def tidy(text: object) -> str:
    """Text without invisible characters or stray spaces."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def fold(text: object) -> str:
    """The form in which two spellings of one name are equal."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


class NoColumn(InputError):
    """A column that was asked for is not in the table."""


class Headers:
    """A table's headers. Each column takes the first spelling by which it is asked for."""

    def __init__(self, headers: Iterable[object]) -> None:
        self.written = [tidy(header) for header in headers]
        self._spelling: dict[int, str] = {}
        self._positions: dict[str, list[int]] = {}
        for position, header in enumerate(self.written):
            self._positions.setdefault(fold(header), []).append(position)

    @classmethod
    def settled(cls, names: Iterable[str]) -> "Headers":
        """Those of a table that was renamed before, whose columns keep their spellings."""
        headers = cls(names := list(names))
        headers._spelling = dict(enumerate(names))
        return headers

    def __contains__(self, name: str) -> bool:
        return bool(fold(name)) and fold(name) in self._positions

    def find(self, name: str) -> str:
        """The name by which the column will be known."""
        if name not in self:
            known = filter(None, self.written)
            raise NoColumn(f"there is no column {quoted([name])}. {suggest(name, known)}")
        found = self._positions[fold(name)]
        exact = [position for position in found if self.written[position] == tidy(name)]
        if len(exact or found) > 1:
            places = " and ".join(f"{i + 1} ({self.written[i]!r})" for i in found[:2])
            raise InputError(f"{name!r} is named twice, in columns {places}. Rename or delete one.")
        return self._spelling.setdefault((exact or found)[0], name)

    def claim(self, *names: str) -> None:
        """Give columns exactly these names."""
        for name in names:
            if (first := self.find(name)) != name:
                raise InputError(f"the spec writes one column as {first!r} and {name!r}. Use one.")

    def rename(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.set_axis(self.names(), axis="columns")

    def names(self) -> list[str]:
        """A unique name for every column."""
        taken = set(self._spelling.values())
        names = []
        for position, header in enumerate(self.written):
            name = self._spelling.get(position, header)
            while position not in self._spelling and (not name or name in taken):
                name = f"{name} (column {position + 1})".strip()
            taken.add(name)
            names.append(name)
        return names
