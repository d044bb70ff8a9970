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
from rainattr.tables.text import doubting
from rainattr.trials import checks, corridors, hints, roles, shapes, terms
from rainattr.trials.cleaning import clean, clean_new_rows
from rainattr.trials.rain import outlier_warnings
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
    table : DataFrame
        Every row within `[keep]`, the dry ones too. The index identifies the source's row: for a
        text file or a workbook it is the row number that a spreadsheet shows.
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

    table: pd.DataFrame
    spec: Spec
    name: str
    warnings: tuple[str, ...]
    tally: pd.Series
    devices: pd.DataFrame | None
    downwind: Stage
    upwind: Stage | None
    propensity: tuple[Column, ...]
    wet_covariates: tuple[Column, ...]
    _source: Source
    _before_keep: pd.DataFrame
    source_spec: Spec

    def __repr__(self) -> str:
        return (
            f"<Trial {self.name!r}: {count(len(self.table), 'gauge-day')} on "
            f"{count(len(self.days), 'day')}, {len(self.downwind.wet):,} wet and downwind>"
        )

    @property
    def is_simulated(self) -> bool:
        """Whether it is the package's generated trial, or has a column `Simulated`, all yes."""
        marks = [name for name in self.table if fold(name) == "simulated"]
        says = {fold(cells.label(mark)) for name in marks for mark in self.table[name].unique()}
        return self._source.is_simulated or (bool(says) and says <= {"yes", "true"})

    @cached_property
    def rain(self) -> Array:
        """The rain of each row of the table; NaN where there is no reading."""
        return self.table[self.spec.rain].to_numpy(dtype=float)

    @cached_property
    def days(self) -> pd.Index:
        """The days of the table, sorted."""
        days = pd.Index(cells.levels(self.table[self.spec.day]), name=self.spec.day)
        is_whole = days.dtype == float and all(day.is_integer() and abs(day) < 1e15 for day in days)
        return days.astype(np.int64) if is_whole else days

    @cached_property
    def day(self) -> Index:
        """The position in `days` of each row of the table; -1 where it has no day."""
        return self.days.get_indexer(self.table[self.spec.day])

    @cached_property
    def role(self) -> Any:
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
        return make_trial(self._source.as_given, spec)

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
            rows = clean_new_rows(table, self.table, terms.sources(columns) + factors, spec)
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
        return Randomised(self)


def make_trial(given: Source, written: Spec) -> Trial:
    """Arrange, clean and check a source under a spec."""
    source, spec = shapes.arrange(given, written)
    with blame(source.name):
        if not spec.downwind.exposures:
            raise InputError('the spec has no exposures. Add [downwind] exposures = ["COLUMN"].')
        with doubting(source.guessed_encoding):
            source, devices = corridors.place(source, spec)
            cleaned = clean(source, spec)
        if not written.day_starts:  # there the readings were checked, before they were summed
            cleaned.warnings.extend(outlier_warnings(cleaned.table[spec.rain]))
        stages = StageBuilder(cleaned, spec, source.unscheduled)
    messages = dict.fromkeys(stages.warnings + _doubts(stages, spec) + _idle_keys(spec))
    reasons = sorted(stages.tally, key=lambda reason: not reason.startswith("used"))
    return Trial(
        table=stages.table,
        spec=spec,
        name=source.name,
        warnings=warn(messages),
        tally=pd.Series({reason: stages.tally[reason] for reason in reasons}, name="rows"),
        devices=devices,
        downwind=stages.downwind,
        upwind=stages.upwind,
        propensity=stages.propensity,
        wet_covariates=stages.wet_covariates,
        _source=source,
        _before_keep=cleaned.table,
        source_spec=shapes.pinned(given, written),
    )


def _doubts(stages: StageBuilder, spec: Spec) -> list[str]:
    """Warnings about fitted rows that can be used, but look wrong."""
    rows = stages.table.iloc[stages.downwind.wet]
    doubts = {}
    if spec.role:
        doubt = (
            f"the role in {spec.role!r} contradicts the exposures, which decide what is a target"
        )
        doubts[doubt] = stages.downwind.is_target(rows) != (rows[spec.role] == roles.TARGET)
    if spec.gauge:
        doubt = "a gauge has a second reading on one day, and both are used"
        doubt += f". {hints.summing(spec, rows.columns).removesuffix('.')}"
        doubts[doubt] = rows.duplicated([spec.day, spec.gauge]) & rows[spec.gauge].notna()
    return [
        f"in {count(found.sum(), 'wet row')}, such as row {found.idxmax()}, {doubt}."
        for doubt, found in doubts.items()
        if found.any()
    ]


def _idle_keys(spec: Spec) -> list[str]:
    if not spec.bootstrap or spec.bootstrap.redraw_wet_gauges:
        return []
    return [
        f"bootstrap.{key} does nothing for the bootstrap without redraw_wet_gauges = true."
        for key in ("wet_covariates", "min_probability")
        if getattr(spec.bootstrap, key)
    ]
