"""Find the columns that a spec names in a table, and clean each for the part that it plays."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rainattr.errors import InputError, quoted, suggest
from rainattr.tables import cells, numerals
from rainattr.tables.cells import Cleaner
from rainattr.tables.names import Headers
from rainattr.trials import hints, terms
from rainattr.trials.rain import rain_cleaner
from rainattr.trials.roles import clean_roles
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec
from rainattr.trials.terms import Part, Term


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Every row of a source, with the spec's terms read against its columns."""

    table: pd.DataFrame
    style: cells.Style
    terms: dict[str, list[Term]]  # under covariates, exposures, upwind, propensity and wet
    used: list[str]  # the downwind model's columns come first
    warnings: list[str]

    def select(self, selection: Mapping[str, tuple[Any, ...]]) -> list[Any]:
        """For each `Column = [values]`, which rows hold one of the values."""
        masks = []
        for name, values in selection.items():
            column = self.table[name]
            found = [cells.match_value(value, column, self.style) for value in values]
            absent = [value for value, match in zip(values, found, strict=True) if match is None]
            if absent and len(absent) == len(values):
                cells.find_value(absent[0], column, self.style)
            if absent:
                self.warnings.append(f"column {name!r} never holds {quoted(absent)}.")
            masks.append(column.isin([match for match in found if match is not None]).to_numpy())
        return masks


def degrees(low: float, high: float, cause: str) -> Cleaner:
    def clean_degrees(column: pd.Series, style: cells.Style) -> pd.Series:
        angles = cells.numbers(column, style)
        cells.refuse(angles, (angles < low) | (angles > high), cause)
        return angles

    return clean_degrees


latitudes = degrees(-90, 90, "is not a latitude. Give degrees from -90 to 90.")
longitudes = degrees(-360, 360, "is not a longitude. Give degrees east.")


def _named_columns(spec: Spec) -> dict[str, Cleaner]:
    """The columns that the spec names outside its terms."""
    plan, excluded = spec.randomisation, spec.upwind.exclude if spec.upwind else {}
    compared: list[str | None] = [*spec.keep, *excluded]
    compared += [*plan.switches, *plan.corridors, *plan.targets, plan.within] if plan else []
    cleaners: dict[str, Cleaner] = {name: cells.labels for name in compared if name}
    if spec.gauge:
        cleaners[spec.gauge] = cells.identifiers
    if spec.spatial:
        cleaners |= {spec.spatial.latitude: latitudes, spec.spatial.longitude: longitudes}
    if spec.role:
        cleaners[spec.role] = clean_roles
    return {spec.day: cells.labels} | cleaners | {spec.rain: rain_cleaner(spec.dry)}


def _corridor_columns(spec: Spec) -> tuple[str, ...]:
    """Only `add_corridors` needs these, but the map uses any that it finds."""
    shape = spec.corridors
    return (shape.latitude, shape.longitude, shape.wind_from) if shape else ()


def _written_terms(spec: Spec) -> dict[str, tuple[str, ...]]:
    return {
        "covariates": spec.downwind.covariates,
        "exposures": spec.downwind.exposures,
        "upwind": spec.upwind.covariates if spec.upwind else (),
        "propensity": spec.propensity.covariates if spec.propensity else (),
        "wet": (spec.bootstrap and spec.bootstrap.wet_covariates) or (),
    }


def _with_terms(cleaners: dict[str, Cleaner], parts: list[Part]) -> dict[str, Cleaner]:
    """Add the columns of the terms. Where one plays several parts, the strictest reading wins."""
    by_kind: dict[str, Cleaner] = {
        "equals": cells.labels,
        "factor": cells.labels,
        "plain": cells.numbers_or_labels,
        "log": cells.numbers,
    }
    cleaners = dict(cleaners)
    for kind, cleaner in by_kind.items():
        for name in (part.column for part in parts if part.kind == kind):
            if cleaners.get(name, cells.labels) in by_kind.values():
                cleaners[name] = cleaner
    return cleaners


def cleaners_in_use(spec: Spec, headers: Headers) -> dict[str, Cleaner]:
    """A cleaner for every column that the spec reads, though another table may be the one with it.

    Those that this table has are claimed.
    """
    plan = spec.randomisation
    cleaners: dict[str, Cleaner] = dict.fromkeys(_corridor_columns(spec), cells.labels)
    if plan:
        cleaners |= {name: cells.identifiers for name in (plan.blocks, plan.spell) if name}
    cleaners |= _named_columns(spec)
    headers.claim(*(name for name in cleaners if name in headers))
    parts = [
        replace(part, column=headers.find(part.column)) if part.column in headers else part
        for written in _written_terms(spec).values()
        for term in written
        for part in terms.split(term, headers)
    ]
    return _with_terms(cleaners, parts)


def check_codes(spec: Spec, columns: Collection[object]) -> None:
    """Codes for a misspelt column would do nothing."""
    for name in spec.missing if isinstance(spec.missing, Mapping) else ():
        if name not in Headers(columns):
            raise InputError(
                f"missing lists codes for no column {name!r}. {suggest(name, columns)}"
            )


def clean(source: Source, spec: Spec) -> Cleaned:
    """Rename the columns to the spec's spelling, and give each its type."""
    if len({spec.rain, spec.day, spec.role}) < 3:
        raise InputError("the spec gives one column for two of rain, day and role. Correct it.")
    headers, style = Headers(source.frame.columns), source.style(spec)
    cleaners = _named_columns(spec)
    with hints.for_absent_columns(spec, headers, source.warnings):
        headers.claim(*cleaners)
        headers.claim(*(name for name in _corridor_columns(spec) if name in headers))
        parsed = {
            part: [terms.parse(term, headers) for term in written]
            for part, written in _written_terms(spec).items()
        }
    check_codes(spec, source.frame.columns)
    model = parsed["covariates"] + parsed["exposures"]
    terms.check_width(len(model) + 1, model[-1].written if model else "intercept")
    every_term = [term for part in parsed.values() for term in part]
    if spec.rain in terms.sources(every_term):
        raise InputError(f"{spec.rain!r} is the rain, so it cannot be in a term. Remove that term.")
    cleaners = _with_terms(cleaners, [part for term in every_term for part in term.parts])

    table = headers.rename(source.frame)
    table[spec.day], warnings = cells.days(table[spec.day], style)
    if pd.api.types.is_datetime64_any_dtype(table[spec.day]):
        if cleaners[spec.day] is not cells.labels:
            raise InputError(f"{spec.day!r} holds dates. For a trend, add a column of day numbers.")
        cleaners[spec.day] = cells.unchanged
    table = source.convert(table, cleaners, style)

    switches = spec.randomisation.switches if spec.randomisation else ()
    bound = {
        part: [terms.bind(term, table, switches, style) for term in found]
        for part, found in parsed.items()
    }
    used = list(dict.fromkeys([spec.day, spec.rain, *terms.sources(every_term), *cleaners]))
    warnings += hints.merged_days(table, spec)
    return Cleaned(table, style, bound, used, [*source.warnings, *warnings])


def clean_new_rows(
    frame: pd.DataFrame, like: pd.DataFrame, names: list[str], spec: Spec
) -> pd.DataFrame:
    """Clean the named columns of new rows, and the day if they have one, as those of `like`."""
    headers = Headers(frame.columns)
    names = list(dict.fromkeys([*names, *[spec.day] * (spec.day in headers)]))
    headers.claim(*names)
    table = headers.rename(frame)
    style = cells.Style(spec.missing, spec.date_order, numerals.Notation(spec.decimal))
    for name in names:
        if name == spec.day:
            table[name] = cells.days(table[name], style)[0]
        elif pd.api.types.is_numeric_dtype(like[name]):
            table[name] = cells.numbers(table[name], style)
        else:
            table[name] = cells.Cells(table[name], style).as_labels()
        if cells.is_text(like[name]) and cells.is_text(table[name]):
            known = {cells.sort_key(level): level for level in cells.levels(like[name])}
            table[name] = table[name].map(cells.sort_key).map(known).fillna(table[name])
    return table


def sort_codes(column: pd.Series) -> Any:
    """Numbers in the sorted order of a cleaned column."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    return np.asarray(pd.Categorical(column, categories=cells.levels(column)).codes)
