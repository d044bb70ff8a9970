"""From a source and the files that its spec names to one table of gauge-days, in one pass."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index, Mask
from rainattr.errors import InputError, blame, count, quoted
from rainattr.tables import cells
from rainattr.tables.cells import Reader, Style
from rainattr.tables.names import Headers, fold
from rainattr.tables.reading import TableLike
from rainattr.trials import columns, corridors, hints, readings, selection, terms
from rainattr.trials.rain import read_rain
from rainattr.trials.shapes import timed, wide
from rainattr.trials.shapes.calendar import Calendar
from rainattr.trials.shapes.joins import Joined, Joiner
from rainattr.trials.source import Source
from rainattr.trials.spec import Randomisation, Spec

NOT_SCHEDULED = "not in the schedule"


@dataclass(frozen=True, eq=False)
class GaugeDays:
    """A row for each gauge on each day, with every column typed. No model is built yet."""

    rows: pd.DataFrame  # all of them, though only those that stay have been checked
    reason: pd.Series  # why a row is left out, and no value where it stays
    rowless: pd.DataFrame | None  # the days of a joined schedule that have no row
    devices: pd.DataFrame | None
    spec: Spec  # of `rows`: one column of days, and nothing left to reshape or join
    source: Source
    source_spec: Spec
    warnings: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows that stay."""
        stays = self.reason.isna()
        return self.rows if stays.all() else self.rows[stays]

    @cached_property
    def rain(self) -> Array:
        return self.table[self.spec.rain].to_numpy(dtype=float)

    @cached_property
    def days(self) -> pd.Index:
        days = pd.Index(cells.levels(self.table[self.spec.day]), name=self.spec.day)
        is_whole = days.dtype == float and all(day.is_integer() and abs(day) < 1e15 for day in days)
        return days.astype(np.int64) if is_whole else days

    @cached_property
    def day(self) -> Index:
        return self.days.get_indexer(self.table[self.spec.day])


def read_source(table: TableLike, spec: Spec) -> Source:
    return Source.read(table, spec, _expected_names(spec), is_wide=spec.wide is True)


def gather(source: Source, spec: Spec) -> GaugeDays:
    """Read, reshape, choose rows, type each column once, and check.

    A column that only a model needs may be absent, as in rain that was never seeded. A table that
    has been through these steps comes through them again unchanged.
    """
    work = _Gathering(source, spec)
    with blame(source.name):
        work.reshape()
    work.choose_rows()
    with blame(source.name):
        work.type_columns()
        work.sum_timed_readings()
    work.join()
    with blame(source.name):
        work.settle_switches_and_roles()
        work.check_readings()
    return work.result()


class _Gathering:
    """The steps of `gather`. Each changes `rows`, or the `reason` for which some are left out."""

    def __init__(self, source: Source, written: Spec) -> None:
        self.source, self.written = source, written
        self.spec, self.calendar = _simplified(written), Calendar.of(written)
        self.style, self.notes = source.style(written), list(source.warnings)
        files = [source.companion(f.path, written, _expected_names(written)) for f in written.join]
        names = {fold(name): name for file in (*files, source) for name in file.frame}
        self.known = Headers(names.values())

        self.sites = corridors.find_sites(source, written, self.known)
        if self.sites and not written.randomisation:
            plan = Randomisation(tuple(self.sites.devices["Switch"]))
            self.spec = replace(self.spec, randomisation=plan)
        self.switches = self.spec.randomisation.switches if self.spec.randomisation else ()
        self.joined = [self._read_joined(file) for file in files]

    def reshape(self) -> None:
        """Give the columns the spec's names, each row its day, and each gauge its own rows."""
        spec, calendar, headers = self.spec, self.calendar, Headers(self.source.frame.columns)
        self.readers = self._readers(headers)
        with hints.for_absent_columns(replace(spec, wide=self.written.wide), headers, self.notes):
            hints.refuse_column_for_each_day(headers, spec)
            calendar.claim(headers)
            used = [*self.readers, *calendar.columns]
            self.gauges = wide.gauge_columns(self.written, headers, used)
            self.guesses_gauges = bool(self.gauges) and self.written.wide is True
            self._require_columns(headers)

        rows = headers.rename(self.source.frame)
        self.is_log = calendar.starts is not None and calendar.has_times(rows)
        if calendar.is_in(headers):
            rows[spec.day] = calendar.read(rows, self.style)
        if self.gauges:
            rows = wide.melt(rows, self.gauges, spec, self.style)
        if spec.gauge in rows:
            rows[spec.gauge] = cells.identifiers(rows[spec.gauge], self.style)
        self.times = rows.get(spec.day)
        if self.times is not None:
            start = calendar.starts if self.is_log else None
            rows[spec.day] = cells.whole_days(self.times, start)
        self.rows = rows

    def choose_rows(self) -> None:
        """By the readings' own columns, then by those of joined files. Roles have to wait."""
        spec = self.spec
        keys = [name for name in (spec.day, spec.gauge) if name in self.rows]
        names = [name for name in (*spec.keep, *spec.drop) if name not in _drawn_columns(spec)]
        choosers = self.rows[keys].copy()
        for name in (name for name in names if name in self.rows and name not in keys):
            choosers[name] = cells.labels(self.rows[name], replace(self.style, missing=()))
        elsewhere = {name for other in self.joined for name in other.table if name in names}
        elsewhere -= set(keys)
        with blame(self.source.name):
            own = choosers.drop(columns=[*elsewhere], errors="ignore")
            self.reason = selection.left_out(own, spec, self.notes)
        self.is_wanted = self.reason.isna()

        joiner = Joiner(choosers, self.source.name, spec)
        for other in self.joined:
            if not elsewhere.isdisjoint(other.table):
                joiner.add(other._replace(table=other.table.filter([*keys, *elsewhere])))
        with blame(self.source.name):
            self._leave_out_by(joiner.table[sorted(elsewhere)])

    def type_columns(self) -> None:
        try:
            self.rows = self._typed(self.rows, self.source, self.readers, self.style, self._stays)
        except InputError as error:
            if self.guesses_gauges and wide.has_stranger(self.rows, self.spec):
                raise InputError(f"{error} If a column is no gauge, {wide.LIST_THEM}") from None
            raise

    def sum_timed_readings(self) -> None:
        if not self.is_log or self.spec.rain not in self.rows:
            return
        spec, calendar = self.spec, self.calendar
        modelled = self._readers(Headers(self.rows.columns), replace(spec, keep={}, drop={}))
        used = [name for name in modelled if name not in calendar.date]
        spared = [*spec.keep, *spec.drop, *calendar.date]
        days, notes = timed.sum_to_days(self.rows, self.times, self._stays, spec, used, spared)
        self.rows = days.drop(columns=[*calendar.time], errors="ignore")
        self.reason, self.is_wanted = self.reason[days.index], self.is_wanted[days.index]
        self.notes += notes

    def join(self) -> None:
        joiner = Joiner(self.rows, self.source.name, self.spec)
        for other in self.joined:
            joiner.add(other)
        joiner.refuse_unmatched_gauges(self.is_wanted.to_numpy())
        self.rows, self.notes = joiner.table, self.notes + joiner.warnings(self._stays)
        self.rowless = self.source.rowless
        if (rowless := joiner.rowless()) is not None:
            self.rowless = rowless[~_are_unknown(rowless.filter(self.switches)).any(axis=1)]
        self.reason[self._stays & joiner.unscheduled()] = NOT_SCHEDULED

    def settle_switches_and_roles(self) -> None:
        is_unknown = _are_unknown(self.rows.filter(self.switches))
        for name in is_unknown.columns[is_unknown.any()]:
            self.rows[name] = self.rows[name].mask(is_unknown[name])
            if (is_lost := self._stays & is_unknown[name]).any():
                self.reason[is_lost] = f"no value in {name}"
                rows = count(is_lost.sum(), "row")
                self.notes.append(f"left out {rows} with no value in column {name!r}.")
        if self.sites and self.sites.need_drawing:
            has_no_role = is_unknown.any(axis=1).to_numpy()
            self.rows = corridors.draw(self.rows, self.sites, self._stays, has_no_role, self.notes)
        self._leave_out_by(self.rows.filter(_drawn_columns(self.spec)))

    def check_readings(self) -> None:
        spec = self.spec
        if not all(name in self.rows for name in filter(None, (spec.day, spec.rain, spec.gauge))):
            return
        if not self.is_log:
            self._one_row_a_day()
        table = self._kept
        readings.refuse_totals(table, spec)
        if self.guesses_gauges:
            exposures = terms.written_in(spec)["exposures"]
            parts = [part for term in exposures for part in terms.split(term, self.known)]
            switches = table.filter([*self.switches, *(part.column for part in parts)])
            self.notes.append(wide.found_gauges(table, spec, set(switches)))
        if not self.is_log:
            readings.refuse_running_total(table, spec)
        if not self.sites:
            corridors.refuse_another_size(table, spec)

    def result(self) -> GaugeDays:
        spec = replace(self.spec, randomisation=self.written.randomisation)
        if spec != self.written:  # The codes have done their work, and a day's sum could equal one.
            spec = replace(spec, missing=(), dry=())
        # A column that a later spec no longer uses must not become a gauge.
        pinned = replace(self.written, wide=tuple(self.gauges) or self.written.wide)
        return GaugeDays(
            rows=self.rows,
            reason=self.reason,
            rowless=self.rowless,
            devices=corridors.in_order_of(self.sites.devices, spec) if self.sites else None,
            spec=spec,
            source=self.source,
            source_spec=pinned,
            warnings=tuple(self.notes),
        )

    @property
    def _stays(self) -> Mask:
        return self.reason.isna().to_numpy()

    @property
    def _kept(self) -> pd.DataFrame:
        stays = self._stays
        return self.rows if stays.all() else self.rows[stays]

    def _leave_out_by(self, choosers: pd.DataFrame) -> None:
        if choosers.columns.intersection([*self.spec.keep, *self.spec.drop]).size:
            self.reason = self.reason.where(
                ~self._stays, selection.left_out(choosers, self.spec, self.notes)
            )
        if not self._stays.any():
            raise InputError("no row is within [keep] and outside [drop]. Keep more values.")

    def _readers(self, headers: Headers, spec: Spec | None = None) -> dict[str, Reader]:
        readers = columns.in_use(spec or self.spec, headers)
        if self.sites and self.sites.need_drawing:
            readers |= corridors.readers(self.sites)
        return readers

    def _require_columns(self, headers: Headers) -> None:
        """Those without which a later step would meet a fault that is not the real one."""
        spec = self.spec
        made = [spec.rain, str(spec.gauge)] if self.gauges else []
        if self.calendar.is_in(headers):
            made.append(spec.day)
        known = Headers([*self.known.written, *(name for name in made if name not in self.known)])
        required = [name for name in (*spec.keep, *spec.drop) if name not in _drawn_columns(spec)]
        if self.sites and self.sites.need_drawing:
            required += corridors.readers(self.sites)
        if spec.rain in known or self.written.join or self.written.day_starts:
            if spec.day not in made:
                headers.find(spec.day)
            required += filter(None, [spec.gauge])
        for name in required:
            known.find(name)
        if self.written.day_starts and spec.gauge and not self.gauges:
            headers.find(spec.gauge)
        if self.guesses_gauges:
            wide.refuse_misspelt(self.gauges, [name for name in self.readers if name not in known])
        if self.gauges or not self.written.wide:
            columns.check_listed_values(spec, Headers([*known.written, spec.rain]))

    def _read_joined(self, file: Source) -> Joined:
        spec, headers = self.spec, Headers(file.frame.columns)
        with blame(file.name):
            readers = self._readers(headers)
            # Each file may come from another country's software.
            style = file.style(replace(spec, decimal=file.notation.elsewhere or spec.decimal))
            calendar = self.calendar.in_joined(headers, spec.gauge)
            frame = headers.rename(file.frame)
            if calendar:
                frame[spec.day] = cells.whole_days(calendar.read(frame, style))
            if spec.gauge in frame:
                frame[spec.gauge] = cells.identifiers(frame[spec.gauge], style)
            stays = selection.left_out(frame.filter([spec.day, spec.gauge]), spec).isna()
            table = self._typed(frame, file, readers, style, stays.to_numpy())
        self.notes += [f"{file.name}: {note}" for note in file.warnings]
        return Joined(file.name, table, readers)

    def _typed(
        self,
        frame: pd.DataFrame,
        file: Source,
        readers: dict[str, Reader],
        style: Style,
        stays: Mask,
    ) -> pd.DataFrame:
        spec, typed = self.spec, {}
        for name, column in frame.items():
            if name in (spec.day, spec.gauge):  # These were read first, to choose and join by.
                is_date = pd.api.types.is_datetime64_any_dtype(column)
                if is_date and readers[name] in (cells.numbers, cells.numbers_or_labels):
                    raise InputError(
                        f"{name!r} holds dates. For a trend, add a column of day numbers."
                    )
                typed[name] = column
            elif name == spec.rain:
                typed[name] = read_rain(column, style, spec, stays)
            elif name in readers:
                typed[name] = columns.read_where(readers[name], column, style, stays)
            else:
                columns.refuse_flags(column, style)
                typed[name] = cells.unused(column, style) if file.is_untyped else column
            if name in self.switches and (codes := style.missing_in(name)):
                unknown = _unknown_in(typed[name])
                typed[name] = typed[name].mask(cells.is_one_of(codes, column, style), unknown)
        return pd.DataFrame(typed, copy=False)

    def _one_row_a_day(self) -> None:
        spec, calendar = self.spec, self.calendar
        table, times = self._kept, self.times[self._stays]
        unused = [name for name in table if name not in self.readers]
        readings.refuse_unfilled(table, spec)
        hints.refuse_false_days(table, times, spec, unused)
        keys = [spec.gauge, spec.day] if spec.gauge else [spec.day]
        cure = hints.summing(spec, unused)
        if calendar.starts is not None:  # Then rows that are alike may be tips, and no copies.
            if calendar.time:
                cure = f"The table lacks {quoted(calendar.time)}: correct `day` in the spec."
            is_repeat = table.duplicated(keys) & table[keys].notna().all(axis=1)
            cells.refuse(table[spec.day], is_repeat, f"comes twice, with no time. {cure}")
            is_summed = spec.corridors and (spec.role or "role") in table  # by `add_corridors`
            if calendar.starts and not is_summed:
                self.notes.append(
                    f"{spec.day!r} has no times of day, so each row is taken as the rain of its "
                    "own date."
                )
        elif not spec.gauge:
            cure = "If they are of other gauges, name the gauges' column as `gauge`."
            readings.refuse_repeated_run(table, spec, fewest_amounts=5, cure=cure)
        elif (is_copy := readings.copies(table.assign(**{"(time)": times}), keys, cure)).any():
            self.reason[table.index[is_copy]] = "a copy of another row"
            self.notes.append(f"skipped {count(is_copy.sum(), 'row')} that an earlier row has too.")


def _are_unknown(switches: pd.DataFrame) -> pd.DataFrame:
    flags = {name: column == _unknown_in(column) for name, column in switches.items()}
    return pd.DataFrame(flags, switches.index, dtype=bool)


def _unknown_in(switch: pd.Series) -> float | str:
    """It stands for a code for "not known" until the files are joined, as a blank there is off."""
    return str(np.inf) if cells.is_text(switch) else np.inf


def _simplified(spec: Spec) -> Spec:
    """The spec of the table once it is reshaped and joined."""
    if len({spec.rain, spec.day, spec.role}) < 3:
        raise InputError("the spec gives one column for two of rain, day and role. Correct it.")
    gauge = spec.gauge or ("gauge" if spec.wide else None)
    return replace(spec, day=Calendar.of(spec).name, gauge=gauge, day_starts=None, wide=(), join=())


def _expected_names(spec: Spec) -> list[str]:
    """They show which row is a header. A drawn schedule has "date", whatever the readings have."""
    listed = () if spec.wide is True else spec.wide
    used = columns.in_use(_simplified(spec), Headers([]))
    return [*used, *Calendar.of(spec).columns, *listed, "date"]


def _drawn_columns(spec: Spec) -> list[str]:
    """Those that may be drawn afresh, so that rows can be chosen by them only afterwards."""
    names = [spec.role] if spec.role else []
    if spec.corridors and spec.randomisation:
        names += [*spec.randomisation.corridors, *spec.randomisation.targets]
    return list(dict.fromkeys(names))
