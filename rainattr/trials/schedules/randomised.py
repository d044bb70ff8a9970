"""Read from a trial's table what was randomised, and in which blocks."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials.schedules import switching
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.schedules.left_behind import left_behind, unread

if TYPE_CHECKING:
    from rainattr.trials.trial import Trial


class Randomised:
    """The `[randomisation]` of a spec, checked against the table."""

    def __init__(self, trial: Trial) -> None:
        with blame(trial.name):
            if not trial.spec.randomisation:
                raise InputError(
                    "a shuffle needs to know what was randomised. Add to the spec a "
                    '[randomisation] section with switches = ["COLUMN"].'
                )
            self.trial, self.plan = trial, trial.spec.randomisation
            self._first_rows = np.unique(trial.day, return_index=True)[1][-len(trial.days) :]
            by_day = {name: self._one_a_day(trial.table[name]) for name in self.plan.switches}
            self.switches = pd.DataFrame(by_day)
            self._check_targets()
            exposures = trial.downwind.exposures
            if not any(switching.reads_switch(self.plan, column) for column in exposures):
                raise InputError(unread([column.name for column in exposures]))

    def left_behind(self, schedule: Schedule) -> list[str]:
        """What a shuffle of this schedule would wrongly leave as it is."""
        trial = self.trial
        return [*left_behind(self.plan, trial.downwind.exposures, trial.table, trial.day, schedule)]

    @cached_property
    def within(self) -> Schedule:
        """The schedule as a permutation test shuffles it."""
        with blame(self.trial.name):
            return self._in_blocks(self.trial.table.get(self.plan.within))

    @cached_property
    def as_drawn(self) -> Schedule:
        """The schedule as it was drawn. Every exposure must follow it."""
        schedule = self._in_given_blocks(self.plan.blocks) if self.plan.blocks else self.within
        with blame(self.trial.name):
            if faults := self.left_behind(schedule):
                raise InputError(" Also, ".join(faults))
        return schedule

    def _in_given_blocks(self, name: str) -> Schedule:
        with blame(self.trial.name):
            return self._in_blocks(self._read_blocks(name))

    def _read_blocks(self, name: str) -> pd.Series:
        """Nothing else needs this column, so loading a table neither asks for it nor cleans it."""
        table = self.trial.table
        headers = Headers(table.columns)
        try:
            headers.claim(name)
        except InputError as error:
            raise InputError(
                f"for randomisation.blocks, {error} Add the column, or remove that key."
            ) from None
        column = table.set_axis(headers.names(), axis="columns")[name]
        return cells.identifiers(column, self.trial._source.style(self.trial.spec))

    def _in_blocks(self, labels: pd.Series | None) -> Schedule:
        if labels is not None:
            is_gap = labels.isna() & (self.trial.day >= 0)
            cells.refuse(labels, is_gap, "is no block: the cell is empty or missing. Fill it in.")
            labels = self._one_a_day(labels)
        return Schedule.of(self.switches, labels)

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
        for names in zip(plan.switches, plan.corridors, plan.targets, strict=False):
            switch, corridor, target = (cells.numbers(table[name], cells.Style()) for name in names)
            product = switch.fillna(0) * corridor.fillna(0)
            cause = f"is not {names[0]} times {names[1]}."
            cure = "Correct it, or the order in [randomisation]."
            cells.refuse(target, target.notna() & ~np.isclose(target, product), f"{cause} {cure}")
