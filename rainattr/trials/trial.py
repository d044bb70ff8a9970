"""A trial: a checked table together with its spec."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import InputError, blame, count, warn
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials import checks, roles, terms
from rainattr.trials.columns import read_new_rows
from rainattr.trials.gauge_days import GaugeDays, gather
from rainattr.trials.schedules.randomised import Randomised
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec, revise
from rainattr.trials.stages import Stage, StageBuilder
from rainattr.trials.terms import Column


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """A checked table of gauge-days, with the spec that says how to model it. `load` makes one.

    Attributes
    ----------
    spec : Spec
        It describes `table`, so `day` is one name, and `join`, `wide` and `day_starts` are gone.
    name : str
        A built-in trial's name, the file's name, or "table" for a DataFrame.
    warnings : tuple of str
        What was left out or assumed.
    tally : Series
        How many of the source's rows were used, and how many were left out for each reason.
    devices : DataFrame or None
        `Ionizer`, `Latitude`, `Longitude` and `Switch` of each device, in the order of the spec's
        switches. It needs `devices` under `[corridors]`, except for `oman` and `simulated`.
    """

    spec: Spec
    name: str
    warnings: tuple[str, ...]
    tally: pd.Series
    devices: pd.DataFrame | None
    downwind: Stage
    upwind: Stage | None
    propensity: tuple[Column, ...]
    wet_covariates: tuple[Column, ...]
    source_spec: Spec
    _gauge_days: GaugeDays

    def __repr__(self) -> str:
        return (
            f"<Trial {self.name!r}: {count(len(self.table), 'gauge-day')} on "
            f"{count(len(self.days), 'day')}, {len(self.downwind.wet):,} wet and downwind>"
        )

    @property
    def _source(self) -> Source:
        return self._gauge_days.source

    @property
    def table(self) -> pd.DataFrame:
        """Every row that is kept, the dry ones too. To change a value, load an edited copy.

        The index identifies the source's row: for a text file or a workbook it is the row number
        that a spreadsheet shows.
        """
        return self._gauge_days.table

    @property
    def is_simulated(self) -> bool:
        """Whether it is the package's generated trial, or has a column `Simulated`, all yes."""
        marks = [name for name in self.table if fold(name) == "simulated"]
        says = {fold(cells.label(mark)) for name in marks for mark in self.table[name].unique()}
        return self._source.is_simulated or (bool(says) and says <= {"yes", "true"})

    @property
    def rain(self) -> Array:
        """The rain of each row of the table; NaN where there is no reading."""
        return self._gauge_days.rain

    @property
    def days(self) -> pd.Index:
        """The days of the table, sorted."""
        return self._gauge_days.days

    @property
    def day(self) -> Index:
        """The position in `days` of each row of the table; -1 where it has no day."""
        return self._gauge_days.day

    @cached_property
    def role(self) -> np.ndarray:
        """An array of Upwind, Target, Control or Out of Scope for each row of the table."""
        if self.spec.role:
            return self.table[self.spec.role].fillna(roles.OUT_OF_SCOPE).to_numpy(dtype=object)
        switches = self.spec.randomisation.switches if self.spec.randomisation else ()
        needed = [name for name in terms.sources(self.downwind.exposures) if name not in switches]
        role = roles.target_or_control(self.downwind.is_target(self.table))
        is_unknown = self.table[needed].isna().any(axis=1)
        return np.where(is_unknown, roles.OUT_OF_SCOPE, role).astype(object)

    def respecify(self, **sections: Any) -> "Trial":
        """A new trial from the same source table, with part of the spec changed.

        Parameters
        ----------
        **sections
            Keys of the spec. A section merges with the present one key by key, and None removes
            a section or a key.

        Examples
        --------
        >>> import rainattr
        >>> late = rainattr.load("simulated").respecify(keep={"Year": [2017, 2018]})
        >>> late.table["Year"].unique().tolist()
        [2017, 2018]
        """
        spec = revise(self.source_spec, sections)
        if (spec.sheet, spec.encoding) != (self.spec.sheet, self.spec.encoding):
            raise InputError("sheet and encoding apply when a file is read. Load the file again.")
        shape = self.spec.corridors
        is_placed = self.devices is not None or (spec.corridors and spec.corridors.devices)
        if shape and spec.corridors and not is_placed and not shape.draws_as(spec.corridors):
            raise InputError(
                "the corridors cannot be drawn again without the devices' positions. Give their "
                'file under [corridors], as in devices = "devices.csv".'
            )
        return make_trial(gather(self._source, spec))

    def new_rows(self, table: pd.DataFrame, stage: Stage | None = None) -> pd.DataFrame:
        """Clean rows to predict for, as the trial's own were cleaned.

        Parameters
        ----------
        table
            It needs the columns that the models read, with no gaps. The day is optional.
        stage
            `trial.upwind`, to ask only for that model's columns.
        """
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"new rows must be a DataFrame, not {type(table).__name__}.")
        stages = {"upwind": self.upwind} if self.upwind else {}
        if stage is None or stage is not self.upwind:
            stages["downwind"] = self.downwind
        columns = [c for each in stages.values() for c in each.covariates + each.exposures]
        factors = [name for each in stages.values() for name in each.levels]
        with blame("new rows"):
            spec = replace(self.spec, missing=self.source_spec.missing)
            rows = read_new_rows(table, self.table, terms.sources(columns) + factors, spec)
            for name, each in stages.items():
                checks.check_levels(rows, each.levels, name)
            for part in (part for column in columns for part in column.parts):
                values = rows[part.column]
                if not part.is_switch:
                    cells.refuse(values, values.isna(), "is no value. Fill in the cell.")
                if part.kind == "log":
                    cells.refuse(values, values <= 0, "has no logarithm. Correct it.")
                if part.kind == "equals" and not pd.api.types.is_numeric_dtype(values):
                    seen = {part.column: cells.levels(self.table[part.column])}
                    checks.check_levels(rows, seen, "fitted")
        return rows

    def check_randomisation(self) -> None:
        """Raise InputError unless the table bears out `[randomisation]`, as a shuffle needs."""
        _ = self.randomised.as_drawn

    @cached_property
    def randomised(self) -> Randomised:
        return Randomised(self._gauge_days, self.downwind.exposures)


def make_trial(gauge_days: GaugeDays) -> Trial:
    """Choose and check the rows and columns of each model."""
    spec = gauge_days.spec
    with blame(gauge_days.source.name):
        if not spec.downwind.exposures:
            raise InputError('the spec has no exposures. Add [downwind] exposures = ["COLUMN"].')
        stages = StageBuilder(gauge_days)
    reasons = sorted(stages.tally, key=lambda reason: not reason.startswith("used"))
    return Trial(
        spec=spec,
        name=gauge_days.source.name,
        warnings=warn(dict.fromkeys(stages.warnings + _idle_keys(spec))),
        tally=pd.Series({reason: stages.tally[reason] for reason in reasons}, name="rows"),
        devices=gauge_days.devices,
        downwind=stages.downwind,
        upwind=stages.upwind,
        propensity=stages.propensity,
        wet_covariates=stages.wet_covariates,
        source_spec=gauge_days.source_spec,
        _gauge_days=gauge_days,
    )


def _idle_keys(spec: Spec) -> list[str]:
    if not spec.bootstrap or spec.bootstrap.redraw_wet_gauges:
        return []
    return [
        f"bootstrap.{key} does nothing for the bootstrap without redraw_wet_gauges = true."
        for key in ("wet_covariates", "min_probability")
        if getattr(spec.bootstrap, key)
    ]
