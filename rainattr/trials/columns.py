"""Which columns a spec uses, and how each is read for the part that it plays."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from rainattr.arrays import Mask
from rainattr.errors import InputError, quoted, suggest
from rainattr.tables import cells, numerals
from rainattr.tables.cells import Cells, Reader, Style
from rainattr.tables.names import Headers, fold
from rainattr.trials import terms
from rainattr.trials.roles import ROLES
from rainattr.trials.spec import Spec

# Where a column is in several terms, the strictest reading wins, which is the last here.
_READER_OF_KIND: dict[str, Reader] = {
    "equals": cells.labels,
    "factor": cells.labels,
    "plain": cells.numbers_or_labels,
    "log": cells.numbers,
}
_MOST_FLAGS = 10  # A column with more distinct numbers holds measurements.


def degrees(low: float, high: float, cause: str) -> Reader:
    def read_degrees(column: pd.Series, style: Style) -> pd.Series:
        angles = cells.numbers(column, style)
        cells.refuse(angles, (angles < low) | (angles > high), cause)
        return angles

    return read_degrees


latitudes = degrees(-90, 90, "is not a latitude. Give degrees from -90 to 90.")
longitudes = degrees(-360, 360, "is not a longitude. Give degrees east.")


def _roles(column: pd.Series, style: Style) -> pd.Series:
    """In any letter case and with any spacing."""
    written = Cells(column, style)
    spelling = {role.replace(" ", "").lower(): role for role in ROLES}
    found = written.text.map(lambda text: spelling.get(re.sub(r"[\s_.-]", "", fold(text))))
    cause = f"is not a role. Write one of {quoted(ROLES)}."
    written.refuse(found.isna().to_numpy() & ~written.blank, cause)
    return written.spread(cells.as_text(found).array)


def named(spec: Spec) -> dict[str, Reader]:
    """The columns that a fit needs, apart from those of its terms."""
    compared = [spec.day, *spec.keep, *spec.drop]
    if spec.upwind:
        compared += spec.upwind.exclude
    if plan := spec.randomisation:
        compared += [*plan.switches, *plan.corridors, *plan.targets, plan.within]
    readers: dict[str, Reader] = {name: cells.labels for name in compared if name}
    if spec.gauge:
        readers[spec.gauge] = cells.identifiers
    if spec.spatial:
        readers |= {spec.spatial.latitude: latitudes, spec.spatial.longitude: longitudes}
    if spec.role:
        readers[spec.role] = _roles
    return readers | {spec.rain: cells.numbers}


def in_use(spec: Spec, headers: Headers) -> dict[str, Reader]:
    """A reader for every column that the spec names, though another file may be the one with it.

    Those among these headers take the spec's spelling.
    """
    readers: dict[str, Reader] = {}
    if shape := spec.corridors:
        readers |= dict.fromkeys((shape.latitude, shape.longitude, shape.wind_from), cells.labels)
    if plan := spec.randomisation:
        readers |= {name: cells.identifiers for name in (plan.blocks, plan.spell) if name}
    readers |= named(spec)
    headers.claim(*(name for name in readers if name in headers))

    parts = [
        replace(part, column=headers.find(part.column)) if part.column in headers else part
        for model in terms.written_in(spec).values()
        for term in model
        for part in terms.split(term, headers)
    ]
    for kind, reader in _READER_OF_KIND.items():
        for name in (part.column for part in parts if part.kind == kind):
            if readers.get(name, cells.labels) in _READER_OF_KIND.values():
                readers[name] = reader
    return readers


def read_where(reader: Reader, column: pd.Series, style: Style, stays: Mask) -> pd.Series:
    """Only a cell in a row that stays can be refused. A bad one elsewhere gets no value."""
    try:
        return reader(column, style)
    except InputError:
        if stays.all():
            raise
    kept = reader(column[stays], style)
    if not pd.api.types.is_numeric_dtype(kept):
        return kept.reindex(column.index)
    others = Cells(column, style)
    return kept.reindex(column.index).where(stays, others.spread(others.numbers))


def check_listed_values(spec: Spec, known: Headers) -> None:
    """Values that are listed for a misspelt column would do nothing."""
    for key, by_column in (("missing", spec.missing), ("real", spec.real)):
        for name in by_column if isinstance(by_column, Mapping) else ():
            if name not in known:
                nearest = suggest(name, known.written)
                raise InputError(f"{key} lists values for no column {name!r}. {nearest}")


def refuse_flags(column: pd.Series, style: Style) -> None:
    """Codes for an unused column of quality flags are meant to leave rows out, and would not."""
    codes = style.missing_in(column.name) if isinstance(style.missing, Mapping) else ()
    if codes and column.nunique() <= _MOST_FLAGS and cells.is_one_of(codes, column, style).any():
        raise InputError(
            f"missing lists codes for {column.name!r}, which no model uses, so their rows would "
            "stay. To leave those rows out, list the codes under [drop] instead."
        )


def read_new_rows(
    frame: pd.DataFrame, like: pd.DataFrame, names: list[str], spec: Spec
) -> pd.DataFrame:
    """Read the named columns of new rows, and the day if they have one, as those of `like`."""
    headers = Headers(frame.columns)
    if spec.day in headers and spec.day not in names:
        names = [*names, spec.day]
    headers.claim(*names)
    table = headers.rename(frame)
    style = Style(spec.missing, spec.date_order, numerals.Notation(spec.decimal), real=spec.real)
    for name in dict.fromkeys(names):
        if name == spec.day:
            table[name] = cells.days(table[name], style)
        elif pd.api.types.is_numeric_dtype(like[name]):
            table[name] = cells.numbers(table[name], style)
        else:
            table[name] = Cells(table[name], style).as_labels()
        if cells.is_text(like[name]) and cells.is_text(table[name]):
            table[name] = cells.respelled(table[name], like[name])
    return table


def sort_codes(column: pd.Series) -> np.ndarray:
    """Numbers in the sorted order of a column that has been read."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    return np.asarray(pd.Categorical(column, categories=cells.levels(column)).codes)
