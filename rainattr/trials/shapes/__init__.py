"""From tables as people keep them to one table with a row for each gauge on each day."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from rainattr.errors import blame
from rainattr.tables import cells
from rainattr.tables.cells import Cleaner
from rainattr.tables.names import Headers
from rainattr.tables.reading import TableLike
from rainattr.tables.text import doubting
from rainattr.trials.cleaning import check_codes, cleaners_in_use
from rainattr.trials.rain import outlier_warnings
from rainattr.trials.shapes import timed, wide
from rainattr.trials.shapes.calendar import Calendar
from rainattr.trials.shapes.joins import Joiner
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec


def read_source(table: TableLike, spec: Spec, also: Collection[str] = ()) -> Source:
    """Read the table of readings. The names that it should have show which row is its header."""
    return Source.read(
        table, spec, [spec.rain, spec.day, *also] if _is_plain(spec) else _names(spec)
    )


def arrange(
    source: Source, spec: Spec, also: Mapping[str, Cleaner] | None = None
) -> tuple[Source, Spec]:
    """One table of gauge-days, and the spec that describes it. `also` has further columns in use.

    Each file's cells are read first, so that a refusal names the row where it stands. A table
    that is arranged already, as `add_corridors` gives it, comes through unchanged.
    """
    if _is_plain(spec):
        return source, spec
    calendar, simple, also = Calendar.of(spec), _simplified(spec), also or {}
    with blame(source.name), doubting(source.guessed_encoding):
        headers, style = Headers(source.frame.columns), source.style(spec)
        cleaners = _cleaners(simple, headers, also)
        calendar.claim(headers)
        gauges = wide.gauge_columns(spec, headers, [*cleaners, *calendar.columns])
        cleaners |= wide.cleaners(gauges, cleaners[spec.rain], spec.rain)
        table, notes = _typed(source, headers, cleaners, style, calendar)
        if gauges:
            notes += wide.doubts(table, gauges) if spec.wide is True else []
            table = wide.melt(table, gauges, simple)
        if spec.day_starts and spec.rain in table:
            notes += outlier_warnings(table[spec.rain])
            if calendar.has_times(headers.rename(source.frame)):
                table, more = timed.sum_to_days(table, simple, calendar, cleaners)
                notes += more
            else:
                notes += timed.as_whole_days(table, simple, calendar)

    joiner, columns = Joiner(table, source.name, simple), [*headers.names()]
    for path in spec.join:
        if path.path not in source.joined:
            expected = [*_names(spec), "date"]
            source.joined[path.path] = Source.read(path.path, replace(spec, sheet=None), expected)
        other = source.joined[path.path]
        with blame(other.name), doubting(other.guessed_encoding):
            headers = Headers(other.frame.columns)
            cleaners = _cleaners(simple, headers, also)
            # Each file may come from another country's software.
            style = other.style(replace(spec, decimal=other.notation.elsewhere or spec.decimal))
            dated = calendar.in_joined(headers, simple.gauge)
            part, more = _typed(other, headers, cleaners, style, dated)
            joiner.add(part, other.name, cleaners)
        notes += [f"{other.name}: {note}" for note in (*other.warnings, *more)]
    if gauges or not spec.wide:
        with blame(source.name):
            check_codes(spec, [*columns, *joiner.table.columns])

    arranged = replace(
        source,
        frame=joiner.table,
        is_untyped=False,
        warnings=(*source.warnings, *notes, *joiner.warnings()),
        origin=source,
        unscheduled=joiner.unscheduled(),
        rowless=joiner.rowless(),
    )
    # The codes have done their work, and a day's sum could equal one by chance.
    return arranged, replace(simple, missing=(), dry=())


def pinned(source: Source, spec: Spec) -> Spec:
    """With `wide = true` as a list, so that a column that a later spec drops is no new gauge."""
    if not spec.wide:
        return spec
    headers = Headers(source.frame.columns)
    used = [*cleaners_in_use(_simplified(spec), headers), *Calendar.of(spec).columns]
    return replace(spec, wide=tuple(wide.gauge_columns(spec, headers, used)) or spec.wide)


def _is_plain(spec: Spec) -> bool:
    return isinstance(spec.day, str) and not (spec.wide or spec.day_starts or spec.join)


def _simplified(spec: Spec) -> Spec:
    gauge = spec.gauge or ("gauge" if spec.wide else None)
    return replace(spec, day=Calendar.of(spec).name, gauge=gauge, day_starts=None, wide=(), join=())


def _names(spec: Spec) -> list[str]:
    listed = () if spec.wide is True else spec.wide
    return [*cleaners_in_use(_simplified(spec), Headers([])), *Calendar.of(spec).columns, *listed]


def _cleaners(spec: Spec, headers: Headers, also: Mapping[str, Cleaner]) -> dict[str, Cleaner]:
    cleaners = cleaners_in_use(spec, headers)
    return cleaners | {headers.find(name): also[name] for name in also if name in headers}


def _typed(
    source: Source,
    headers: Headers,
    cleaners: Mapping[str, Cleaner],
    style: cells.Style,
    calendar: Calendar | None,
) -> tuple[pd.DataFrame, list[str]]:
    frame = headers.rename(source.frame)
    if calendar is None:
        return source.convert(frame, cleaners, style), []
    frame[calendar.name], notes = calendar.read(frame, style)
    return source.convert(frame, {**cleaners, calendar.name: cells.unchanged}, style), notes
