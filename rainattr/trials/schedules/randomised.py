"""Read from a trial's table what was randomised, and in which blocks."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame, count, quoted
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials import selection
from rainattr.trials.gauge_days import GaugeDays
from rainattr.trials.schedules import switching
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.faults import left_behind, refuse_spells, unread
from rainattr.trials.shapes.calendar import as_dates
from rainattr.trials.spec import Spec
from rainattr.trials.terms import Column


class Randomised:
    """The `[randomisation]` of a spec, checked against the table.

    The schedule's days are the table's, and those of a joined schedule that have no row in it.

    Attributes
    ----------
    switches : a row for each of the schedule's days, in order.
    day : the position among those of each row of the table; -1 where it has no day.
    rowless, rowless_day : the joined schedule's rows for the other days, and their positions.
    """

    def __init__(self, trial: GaugeDays, exposures: Sequence[Column]) -> None:
        with blame(trial.source.name):
            if not trial.spec.randomisation:
                raise InputError(
                    "a shuffle needs to know what was randomised. Add to the spec a "
                    '[randomisation] section with switches = ["COLUMN"].'
                )
            self.trial, self.plan = trial, trial.spec.randomisation
            self._exposures = exposures
            self._first_rows = np.unique(trial.day, return_index=True)[1][-len(trial.days) :]
            self.rowless = self._rowless_days()
            days = trial.days.to_series(), self.rowless[trial.spec.day]
            self._order, self._is_dated = _in_order(*days)
            positions = np.argsort(self._order)
            self.day = np.where(trial.day >= 0, positions[trial.day], -1)
            self.rowless_day = positions[len(trial.days) :]

            self.switches = pd.DataFrame({name: self._states(name) for name in self.plan.switches})
            self._check_targets()
            if not any(switching.reads_switch(self.plan, column) for column in exposures):
                raise InputError(unread([column.name for column in exposures]))

    @cached_property
    def as_drawn(self) -> Schedule:
        """The schedule as it was drawn, from which every shuffle starts."""
        with blame(self.trial.source.name):
            schedule = self.in_blocks_of(self._block_key)
            if self.plan.spell:
                schedule = self._in_spells(schedule)
            if faults := self.left_behind(schedule):
                raise InputError(" Also, ".join(faults))
            if self._is_dated and not self.trial.source.is_fake:
                # Oman's days are numbers such as 2016181, and RainAttr shuffles them by year,
                # though an ionizer stood idle for weeks. That analysis must stay repeatable.
                is_year_and_day = len(cells.label(self.trial.days[0])) == len("2016181")
                refuse_spells(schedule, allows_one_long_run=is_year_and_day)
        return schedule

    def left_behind(self, schedule: Schedule) -> list[str]:
        """What a shuffle of this schedule would wrongly leave as it is."""
        return [*left_behind(self.plan, self._exposures, self.trial.table, self.day, schedule)]

    def in_blocks_of(self, key: str) -> Schedule:
        """The schedule of single days, in the blocks of `blocks` or of `within`."""
        return Schedule.of(self.switches, self._labels(key) if getattr(self.plan, key) else None)

    @property
    def _block_key(self) -> str:
        return "blocks" if self.plan.blocks else "within"

    def _in_spells(self, schedule: Schedule) -> Schedule:
        spells = self._labels("spell")
        if getattr(self.plan, self._block_key):
            blocks = self._labels(self._block_key)
            straddles = (spells == spells.shift()) & (blocks != blocks.shift())
            if straddles.any():
                raise InputError(
                    f"the spell {spells[straddles].iloc[0]!r} of {self.plan.spell!r} lies in two "
                    f"blocks of {blocks.name!r}. Give the blocks in which whole spells were drawn."
                )
        schedule = schedule.in_spells(spells)
        if (differs := schedule.pattern != schedule.pattern[schedule.leader]).any():
            raise InputError(
                f"the switches change within the spell {spells[differs].iloc[0]!r} of "
                f"{self.plan.spell!r}. Give each run of days that were switched together its own "
                "label, and write the switches as they were scheduled."
            )
        return schedule

    def _rowless_days(self) -> pd.DataFrame:
        """One that may not belong in a block stays out, and the others' shuffles stay fair."""
        plan, rowless = self.plan, self.trial.rowless
        labelled = [name for name in (plan.blocks or plan.within, plan.spell) if name]
        needed = list(dict.fromkeys([self.trial.spec.day, *plan.switches, *labelled]))
        if rowless is None or rowless.empty:
            return pd.DataFrame(columns=needed)
        if lacking := [name for name in needed if name not in rowless]:
            if (self.trial.rain == 0).any():  # Dry days have their rows, so these were unread.
                return pd.DataFrame(columns=needed)
            raise InputError(
                f"the schedule has {count(len(rowless), 'day')} with no readings, which may have "
                f"been dry, and only the readings have {quoted(lacking)}. Add that to the "
                "schedule's file, so that every day can be shuffled."
            )
        rowless = rowless.dropna(subset=labelled)
        return self._within_keep(rowless)

    def _within_keep(self, rowless: pd.DataFrame) -> pd.DataFrame:
        """Those in the blocks of which `[keep]` and `[drop]` leave every other day."""
        spec, rows = self.trial.spec, self.trial.rows
        if not (spec.keep or spec.drop):
            return rowless
        rowless = rowless[selection.left_out(rowless, spec).isna()]
        is_kept = rows[spec.day].isin(self.trial.days)
        block = self.plan.blocks or self.plan.within
        if block not in rows:
            return rowless if is_kept.all() else rowless[:0]
        labels = _spelled(rows[block])
        return rowless[_spelled(rowless[block]).isin({*labels[is_kept]} - {*labels[~is_kept]})]

    def _states(self, name: str) -> pd.Series:
        """A switch on each day, written as the table writes it."""
        column, others = self.trial.table[name], self.rowless[name]
        if others.empty:
            return self._one_a_day(column)
        written = others.dropna().unique().tolist()
        matches = zip(written, cells.match_values(written, column, None), strict=True)
        spelling = {state: state if match is None else match for state, match in matches}
        return self._on_every_day(self._one_a_day(column), others.map(spelling))

    def _labels(self, key: str) -> pd.Series:
        """Each day's block or spell."""
        labels = labels_by_row(self.trial.table, self.trial.spec, key)
        others = self.rowless.get(labels.name, pd.Series(np.nan, self.rowless.index))
        return _spelled(self._on_every_day(self._one_a_day(labels), others))

    def _on_every_day(self, with_rows: pd.Series, rowless: pd.Series) -> pd.Series:
        if rowless.empty:
            return with_rows
        both = pd.Series([*with_rows, *rowless], name=with_rows.name)
        return both.iloc[self._order].reset_index(drop=True)

    def _one_a_day(self, column: pd.Series) -> pd.Series:
        day, first, codes = self.trial.day, self._first_rows, pd.factorize(column)[0]
        if (differs := (codes != codes[first][day]) & (day >= 0)).any():
            other = first[day[differs.argmax()]]
            cells.refuse(
                column,
                differs,
                f"differs from {cells.label(column.iloc[other])!r} in row {column.index[other]}, "
                "on the same day. [randomisation] needs one value a day in this column. "
                "Correct it.",
            )
        return column.iloc[first].reset_index(drop=True)

    def _check_targets(self) -> None:
        plan, table = self.plan, self.trial.table
        style = cells.Style(real=self.trial.spec.real)
        for names in zip(plan.switches, plan.corridors, plan.targets, strict=False):
            switch, corridor, target = (cells.numbers(table[name], style) for name in names)
            product = np.nan_to_num(switch.to_numpy(float) * corridor.to_numpy(float))
            if np.array_equal(target, product):  # as it nearly always is, and sooner told
                continue
            cause = f"is not {names[0]} times {names[1]}."
            cure = "Correct it, or the order in [randomisation]."
            cells.refuse(target, target.notna() & ~np.isclose(target, product), f"{cause} {cure}")


def labels_by_row(table: pd.DataFrame, spec: Spec, key: str) -> pd.Series:
    """The column of `blocks`, `within` or `spell`. Loading does not ask for the first or last."""
    try:
        labels = table[Headers.settled(table.columns).find(getattr(spec.randomisation, key))]
    except InputError as error:
        raise InputError(
            f"for randomisation.{key}, {error} Add the column, or remove that key."
        ) from None
    noun = "spell" if key == "spell" else "block"
    is_gap = labels.isna() & table[spec.day].notna()
    cells.refuse(labels, is_gap, f"is no {noun}: the cell is empty or missing. Fill it in.")
    return labels


def _in_order(*parts: pd.Series) -> tuple[np.ndarray, bool]:
    """The order of all these days, and whether it is that of time, as only dates can show."""
    days = pd.concat([as_dates(part.infer_objects()) for part in parts if len(part)])
    is_dated = pd.api.types.is_datetime64_any_dtype(days)
    if is_dated or pd.api.types.is_numeric_dtype(days):
        return np.argsort(days.to_numpy(), kind="stable"), is_dated
    return np.arange(len(days)), False


def _spelled(labels: pd.Series) -> pd.Series:
    """As text, so that one file's 7 is another's 7.0."""
    return labels.astype("category").map(cells.label, na_action="ignore").astype(object)
