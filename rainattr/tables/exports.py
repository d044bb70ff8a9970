"""A file may stack several exports, each with its own titles, header and units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from rainattr.errors import InputError, count, quoted
from rainattr.tables.rows import Row, key, words

Numbered = tuple[int, Row]


@dataclass
class Export:
    """A header's part of a file. `order` puts its cells in the order of the first header."""

    titles: list[Numbered]
    order: list[int] | None = None
    units: list[Numbered] = field(default_factory=list)
    first: Row = field(default_factory=list)
    last: Row = field(default_factory=list)

    def align(self, row: Row) -> Row:
        return [row[i] if i < len(row) else "" for i in self.order] if self.order else row


def column_order(header: Row, number: int, other: Row) -> list[int] | None:
    """Where a later header has each column of the first, or None if in the same places."""
    ours, theirs = [key(name) for name in header], [key(name) for name in other]
    theirs += [""] * (len(ours) - len(theirs))
    if theirs[: len(ours)] == ours and not any(theirs[len(ours) :]):
        return None
    names = sorted(filter(None, ours))
    if names != sorted(filter(None, theirs)) or len(set(names)) < len(names):
        differing = [
            name for name in header + other if (key(name) in ours) != (key(name) in theirs)
        ]
        raise InputError(
            f"row {number} is another header, which differs from the table's in "
            f"{quoted(filter(None, differing)) or 'its repeated names'}. Give every export in the "
            "file the same columns and the same separator."
        )
    places = {name: i for i, name in enumerate(theirs)}
    unnamed = (i for i, name in enumerate(theirs) if not name)
    return [places[name] if name else next(unnamed, len(theirs)) for name in ours]


def skipped(what: str, rows: Sequence[Numbered]) -> Iterator[str]:
    """A warning of any rows that were left out."""
    if rows:
        yield f"skipped {count(len(rows), 'row')} {what}, from row {rows[0][0]}: {_text(rows[0])}."


def doubts(exports: Sequence[Export]) -> Iterator[str]:
    """Warnings of what sets the exports apart, and is lost when their rows are put together."""
    exports = [export for export in exports if export.first]
    units = {words(each.align(each.units[0][1])): each.units[0] for each in exports if each.units}
    if len(units) > 1:
        one, other, *_ = units.values()
        raise InputError(
            f"the units in row {other[0]}, {_text(other)}, differ from those in row {one[0]}. "
            "Convert the readings, and give every export the same units."
        )
    titles = [words([cell for _, row in export.titles for cell in row]) for export in exports]
    if len(set(titles)) > 1 and not _is_named_in_a_column(exports, titles):
        earlier = [row for _, row in exports[0].titles]
        own = [title for each in exports[1:] for title in each.titles if title[1] not in earlier]
        yield from (
            f"no column repeats what the titles say, such as {_text(title)} in row {title[0]}. If "
            "a station is named only there, its rows cannot be told from the others': add a "
            "column that names it."
            for title in own[:1]
        )


def _is_named_in_a_column(exports: Sequence[Export], titles: Sequence[str]) -> bool:
    return any(
        len({export.first[i] for export in exports}) > 1
        and all(
            export.first[i] == export.last[i] and words([export.first[i]]) in title
            for export, title in zip(exports, titles, strict=True)
            if title.strip()
        )
        for i in range(len(exports[0].first))
    )


def _text(numbered: Numbered) -> str:
    return quoted([" ".join(filter(None, numbered[1])).strip()])
