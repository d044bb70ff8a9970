"""Choose the rows and the columns of each model, and account for every row that is left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index, Mask
from rainattr.errors import InputError, count, quoted
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials import checks, exposures, hints, roles, selection, terms
from rainattr.trials.columns import named, sort_codes
from rainattr.trials.gauge_days import GaugeDays
from rainattr.trials.terms import Column, Term


@dataclass(frozen=True, eq=False, repr=False)
class Stage:
    """The columns and the rows of the upwind or the downwind model.

    Rows are positions in the trial's table. They are sorted by day, then rain, then the other
    columns in use, so that the order of the table never matters.
    """

    covariates: tuple[Column, ...]
    exposures: tuple[Column, ...]
    has_expected_log_rain: bool
    wet: Index
    levels: dict[str, list[Any]]  # of each factor, among the wet rows
    _usable: Mask
    _keys: pd.DataFrame

    @cached_property
    def rows(self) -> Index:
        """The usable rows, wet and dry."""
        return _in_order(self._usable, self._keys)

    @property
    def columns(self) -> dict[str, Column | None]:
        """The columns of W by name. Those that are not read from the table are None."""
        return {
            "intercept": None,
            **{column.name: column for column in self.covariates},
            **({"expected_log_rain": None} if self.has_expected_log_rain else {}),
            **{column.name: column for column in self.exposures},
        }

    def is_target(self, table: terms.Table) -> np.ndarray:
        """Whether some exposure is on, in each row."""
        return np.asarray(np.nan_to_num(terms.matrix(self.exposures, table)).any(axis=1))


def _in_order(chosen: Mask, keys: pd.DataFrame) -> Index:
    positions = np.flatnonzero(chosen)
    columns = [sort_codes(column) for _, column in keys.iloc[positions].items()]
    return positions[np.lexsort(columns[::-1])]


def read_terms(gauge_days: GaugeDays) -> dict[str, list[Term]]:
    """The terms of each part of the spec, once every column that a fit needs is found."""
    spec, headers = gauge_days.spec, Headers.settled(gauge_days.rows.columns)
    with hints.for_absent_columns(spec, headers, gauge_days.warnings):
        headers.claim(*named(spec))
        parsed = {
            part: [terms.parse(term, headers) for term in written]
            for part, written in terms.written_in(spec).items()
        }
    model = parsed["covariates"] + parsed["exposures"]
    terms.check_width(len(model) + 1, model[-1].written if model else "intercept")
    if any(spec.rain in terms.sources(found) for found in parsed.values()):
        raise InputError(f"{spec.rain!r} is the rain, so it cannot be in a term. Remove that term.")
    return {
        part: [terms.bind(term, gauge_days.rows, spec) for term in found]
        for part, found in parsed.items()
    }


class StageBuilder:
    """Builds the stages of a table, keeping a tally of rows and a list of warnings."""

    def __init__(self, gauge_days: GaugeDays) -> None:
        self.spec = spec = gauge_days.spec
        self.table, self._whole = gauge_days.table, gauge_days.rows
        self.terms, self.warnings = read_terms(gauge_days), list(gauge_days.warnings)
        reasons = gauge_days.reason.value_counts()
        self.tally = Counter({f"left out: {reason}": int(n) for reason, n in reasons.items()})
        self._gaps: dict[str, Mask] = {}
        self._every_term = [term for part in self.terms.values() for term in part]
        used = [spec.day, spec.rain, *terms.sources(self._every_term), *named(spec)]
        self._used = self.table[list(dict.fromkeys(used))]
        self._is_dry = self.table[spec.rain].to_numpy() == 0

        downwind, upwind = self._by_role()
        self.upwind = self._upwind_stage(upwind) if spec.upwind else None
        self.downwind = self._downwind_stage(downwind)
        self.propensity = self._logistic("propensity", "propensity")
        self.wet_covariates = self._logistic("wet", "wet-gauge")
        self.warnings += map(self._gap_warning, self._gaps)

    def _gap_warning(self, name: str) -> str:
        """It counts as a person would who looks down the column."""
        # The upwind model may have used a row without this column.
        total = np.delete(self._gaps[name], self.upwind.wet if self.upwind else []).sum()
        earlier = total - self.tally[f"left out: no value in {name}"]
        note = f" The tally has {earlier:,} of them under an earlier reason." if earlier > 0 else ""
        return f"left out {count(total, 'row')} with no value in column {name!r}.{note}"

    def _leave_out(self, rows: Mask, unwanted: Mask, reason: str) -> Mask:
        if number := int((rows & unwanted).sum()):
            self.tally[f"left out: {reason}"] += number
        return rows & ~unwanted

    def _require(self, rows: Mask, name: str, is_gap: Mask) -> Mask:
        if (rows & is_gap).any():
            self._gaps[name] = is_gap
        return self._leave_out(rows, is_gap, f"no value in {name}")

    def _by_role(self) -> tuple[Mask, Mask]:
        rows = np.ones(len(self.table), dtype=bool)
        if not self.spec.role:
            if self.spec.upwind:
                raise InputError("[upwind] needs to know the upwind rows. Add `role` to the spec.")
            return rows, ~rows
        role = self.table[self.spec.role]
        rows = self._require(rows, self.spec.role, role.isna().to_numpy())
        rows = self._leave_out(rows, (role == roles.OUT_OF_SCOPE).to_numpy(), "out of scope")
        is_upwind = (role == roles.UPWIND).to_numpy()
        if not self.spec.upwind:
            rows = self._leave_out(rows, is_upwind, "upwind, with no [upwind] model")
        return rows & ~is_upwind, rows & is_upwind

    def _gap(self, name: str) -> Mask:
        is_gap = self.table[name].isna()
        plan = self.spec.randomisation
        if plan and name in plan.switches and is_gap.any():
            # A switch that is blank all day is not deployed. A stray blank is a gap like any other.
            all_day = is_gap.groupby(self.table[self.spec.day], dropna=False).transform("all")
            if all_day.any():
                self.warnings.append(
                    f"the switch {name!r} is blank all day in {count(all_day.sum(), 'row')}: taken "
                    "as not deployed, so off."
                )
            is_gap &= ~all_day
        return is_gap.to_numpy()

    def _usable(
        self, rows: Mask, model: Sequence[Term], extra: Sequence[str], name: str
    ) -> tuple[Index, Mask]:
        """The wet rows in order, and a mask of wet and dry rows, that have all that is needed."""
        wet, usable = self._leave_out(rows, self._is_dry, f"dry, {name}"), rows
        for column in dict.fromkeys([self.spec.rain, self.spec.day, *terms.sources(model), *extra]):
            is_gap = self._gap(column)
            wet, usable = self._require(wet, column, is_gap), usable & ~is_gap
        if not wet.any():
            reasons = "; ".join(f"{n:,} {reason}" for reason, n in self.tally.items())
            raise InputError(
                f"the {name} model has 0 usable wet rows ({reasons or 'no row has that role'}). "
                "Check the table's rain and roles."
            )
        self.tally[f"used: wet, {name}"] = int(wet.sum())
        for part in (part for term in model for part in term.parts if part.kind == "log"):
            column = self.table[part.column]
            cause = f"has no logarithm. Correct it, or use the column itself for {part.written}."
            cells.refuse(column, wet & ~(column > 0), cause)
            usable = usable & (column > 0).to_numpy()
        return _in_order(wet, self._used), usable

    def _columns(self, part: str, rows: pd.DataFrame) -> tuple[Column, ...]:
        """One part's columns, less those that vary in the whole table but not within [keep]."""
        is_exposure, levels = part == "exposures", _levels(self.terms[part], rows)
        off_first = exposures.off_first(levels, self.spec) if is_exposure else ()
        columns = terms.expand(self.terms[part], levels, off_first)
        if not (self.spec.keep or self.spec.drop):
            return columns

        def is_idle(values: Array) -> bool:
            values = values[~np.isnan(values)]
            return not values.any() if is_exposure else checks.is_constant(values)

        whole = self._whole
        unselected = whole[self.spec.rain].to_numpy() != 0
        if self.spec.role:
            own = [roles.UPWIND] if part == "upwind" else roles.DOWNWIND
            unselected &= whole[self.spec.role].isin(own).to_numpy()
        emptied = [
            column
            for column in columns
            if is_idle(column.values(rows)) and not is_idle(column.values(whole)[unselected])
        ]
        if emptied:
            state = "never on" if is_exposure else "constant"
            names = quoted((column.name for column in emptied), 20)
            where = "within [keep]" if self.spec.keep else "outside [drop]"
            self.warnings.append(f"dropped {names}: {state} {where}.")
        return tuple(column for column in columns if column not in emptied)

    def _upwind_stage(self, rows: Mask) -> Stage:
        assert self.spec.upwind
        for name, values in self.spec.upwind.exclude.items():
            is_listed = selection.holds(self._whole[name], values, self.spec, self.warnings)
            is_listed = pd.Series(is_listed, self._whole.index)[self.table.index].to_numpy()
            rows = self._leave_out(rows, is_listed, "excluded from the upwind model")
        wet, usable = self._usable(rows, self.terms["upwind"], (), "upwind")
        fitted = self._used.iloc[wet]
        covariates = self._columns("upwind", fitted)
        self._check(covariates, fitted, 1, "upwind")
        levels = _levels(self.terms["upwind"], fitted)
        return Stage(covariates, (), False, wet, levels, usable, self._used)

    def _downwind_stage(self, rows: Mask) -> Stage:
        spec = self.spec
        position = (spec.spatial.latitude, spec.spatial.longitude) if spec.spatial else ()
        wet, usable = self._usable(rows, self._every_term, position, "downwind")
        fitted = self._used.iloc[wet]
        deciding = self.table[list({spec.day, *terms.sources(self.terms["exposures"])})]
        exposures.check(self.terms["exposures"], deciding[usable], spec)
        x, z = self._columns("covariates", fitted), self._columns("exposures", fitted)
        checks.check_exposures(z, fitted)
        has_prediction = bool(spec.upwind and spec.upwind.enters_as == "covariate")
        self._check(x + z, fitted, 2 if has_prediction else 1, "downwind")
        if self.upwind:
            checks.check_levels(fitted, self.upwind.levels, "upwind")
        levels = _levels(self.terms["covariates"] + self.terms["exposures"], fitted)
        stage = Stage(x, z, has_prediction, wet, levels, usable, self._used)
        if spec.role:
            cells.refuse(
                fitted[spec.role],
                stage.is_target(fitted) != (fitted[spec.role] == roles.TARGET),
                "contradicts the exposures, which make a target of each row where they are not all "
                "0. Correct the role, add the missing exposures, leave such rows out with [keep], "
                "or remove `role` from the spec.",
            )
        checks.check_spellings(fitted, terms.sources(self._every_term), spec)
        return stage

    def _check(self, columns: Sequence[Column], rows: pd.DataFrame, added: int, name: str) -> None:
        terms.check_width(len(columns) + added, columns[-1].name if columns else "intercept")
        for column in columns:
            if column.name in ("intercept", "expected_log_rain"):
                raise InputError(f"{column.name!r} names a built-in coefficient. Rename it.")
        checks.check_size(len(rows), len(columns) + added, name)
        checks.check_rain(rows[self.spec.rain].to_numpy(), sort_codes(rows[self.spec.day]), name)
        checks.check_rank(columns, rows, name)

    def _logistic(self, part: str, name: str) -> tuple[Column, ...]:
        if not self.terms[part]:
            return ()
        rows = self._used.iloc[self.downwind.rows if part == "wet" else self.downwind.wet]
        columns = self._columns(part, rows)
        checks.check_size(len(rows), len(columns) + 1, name)
        checks.check_rank(columns, rows, name)
        return columns


def _levels(model: Sequence[Term], rows: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: cells.levels(rows[name]) for name in terms.factors(model)}
