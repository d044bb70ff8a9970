"""Make a `Trial` of past rain, seeded or not, by giving it a stand-in schedule.

`load` refuses a table in which nothing was ever on. With the stand-in, the table and the spec pass
through every check that the coming trial will meet.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame, count, quoted
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials import exposures as on_or_off
from rainattr.trials import hints, roles, selection, terms
from rainattr.trials.gauge_days import NOT_SCHEDULED, GaugeDays, gather
from rainattr.trials.near_misses import refuse_lost_switches, refuse_misspelt, refuse_misspelt_role
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.source import Source
from rainattr.trials.spec import Downwind, Randomisation, Spec
from rainattr.trials.stages import read_terms
from rainattr.trials.terms import Part, Term
from rainattr.trials.trial import Trial, make_trial

_FEWEST_DAYS = 10
_ANY_SWITCH = "(seeded)"  # for a spec that names none
_TARGET_AREA = "(target area)"
_NAME_THEM = (
    "Name the switches under [randomisation]. Write an exposure as a switch times where it acts, "
    'such as "seeded:area=target", or give each switch a corridor and a target.'
)


class Rehearsal(NamedTuple):
    trial: Trial  # under the stand-in schedule, in which every switch is 1 or 0
    real: pd.DataFrame  # the switches that its days really had, and NaN for a blank
    recorded: pd.Series  # the day of each row, with those that [keep] drops only for their switches


def rehearse(source: Source, spec: Spec) -> Rehearsal:
    if spec.randomisation and spec.randomisation.spell:
        raise InputError(
            "the spec has randomisation.spell, but a plan switches the devices day by day, "
            "which has more power. If the new trial will do so too, remove `spell`. If not, "
            "also sum each gauge's rain by spell, and name the spells' column as `day`: the "
            "lengths then count spells."
        )
    past = gather(source, spec)
    with blame(source.name), hints.for_absent_columns(past.spec, Headers(past.rows.columns), ()):
        past = _completed(past)
        spec, rows, headers = past.spec, past.rows, Headers.settled(past.rows.columns)
        day = rows[spec.day]
        covariates = [terms.parse(term, headers) for term in spec.downwind.covariates]
        exposures = [terms.parse(term, headers) for term in spec.downwind.exposures]
        plan = spec.randomisation or Randomisation(_find_switches(exposures, rows, day))
        headers.claim(*plan.corridors)
        real = pd.DataFrame({name: _was_on(rows[name], exposures, day) for name in plan.switches})
        refuse_lost_switches(rows, plan.switches, plan.targets)

        coming = replace(
            past,
            rows=rows.assign(**_stand_in(plan, rows, day)),
            rowless=None,
            source=replace(source, is_fake=True),
            spec=replace(
                spec,
                downwind=Downwind(_rewritten(covariates, plan), _rewritten(exposures, plan)),
                randomisation=replace(plan, within=None, blocks=None),
            ),
        )
        if spec.role:
            coming = replace(coming, rows=coming.rows.assign(**{spec.role: _roles(coming)}))
    trial = make_trial(coming)
    if (read := trial.table.dropna(subset=spec.rain)[spec.day].nunique()) < _FEWEST_DAYS:
        raise InputError(
            f"{trial.name}: it has {count(read, 'day')} of rain, and a plan needs at "
            f"least {_FEWEST_DAYS}. Give a longer record."
        )
    real = real.loc[trial.table.index].groupby(trial.day).first().loc[0:]
    if faults := trial.randomised.left_behind(Schedule.of(real, None)):
        raise InputError(f"{trial.name}: {' Also, '.join(faults)}")
    return Rehearsal(trial, real, _recorded(past, plan))


def _completed(past: GaugeDays) -> GaugeDays:
    """With the exposures, switches and targets that rain lacks if it was never seeded."""
    spec = replace(past.spec, propensity=None, spatial=None, bootstrap=None)
    rows, notes = past.rows, list(past.warnings)
    Headers.settled(rows.columns).claim(spec.rain, spec.day)
    refuse_misspelt(_absent(spec, Headers(rows.columns)), rows, spec)
    if spec.role and spec.role not in rows:
        refuse_misspelt_role(spec.role, rows)
        notes.append(f"the table has no {spec.role!r}, so the plan takes every row as downwind.")
        spec = replace(spec, role=None, upwind=None)

    if not spec.downwind.exposures:
        # A device acts on its targets, or else where the role is Target, or else on every gauge.
        plan = spec.randomisation or Randomisation((_ANY_SWITCH,))
        exposures = plan.targets or plan.switches
        if spec.role and not spec.randomisation and rows[spec.role].eq(roles.TARGET).any():
            rows = rows.assign(**{_TARGET_AREA: rows[spec.role].isin([roles.TARGET]).astype(int)})
            exposures = (f"{_ANY_SWITCH}:{_TARGET_AREA}",)
        spec = replace(
            spec, downwind=replace(spec.downwind, exposures=exposures), randomisation=plan
        )

    absent = _absent(spec, Headers(rows.columns))
    if named := [name for name in absent if name != _ANY_SWITCH]:
        notes.append(f"the table has no {quoted(named)}, so the plan takes that as never on.")
    rows = rows.assign(**dict.fromkeys(absent, 0))
    _refuse_placeless(rows, spec)
    return replace(past, rows=rows, spec=spec, warnings=tuple(notes))


def _refuse_placeless(rows: pd.DataFrame, spec: Spec) -> None:
    """Several devices' target columns, all still empty, do not say where any would act."""
    if spec.randomisation or len(spec.downwind.exposures) < 2:
        return
    headers = Headers.settled(rows.columns)
    exposures = [terms.parse(term, headers) for term in spec.downwind.exposures]
    are_bare = all(len(term.parts) == 1 for term in exposures)
    if are_bare and (rows[terms.sources(exposures)].nunique() < 2).all():
        raise InputError(
            f"nothing says where {quoted(spec.downwind.exposures)} would each act. {_NAME_THEM}"
        )


def _recorded(past: GaugeDays, plan: Randomisation) -> pd.Series:
    """A switch was drawn at random, so to choose days by it leaves the rest no wetter."""
    others = past.rows.drop(columns=list(plan.switches))
    is_chosen = selection.left_out(others, past.spec).isna()
    return past.rows.loc[is_chosen & (past.reason != NOT_SCHEDULED), past.spec.day]


def _absent(spec: Spec, headers: Headers) -> list[str]:
    """The switches and targets that the table lacks, as nothing has been seeded yet."""
    if plan := spec.randomisation:
        return [name for name in (*plan.switches, *plan.targets) if name not in headers]

    def unknown(texts: Iterable[str]) -> Iterator[str]:
        for text in texts:
            try:
                terms.parse(text, headers)
            except InputError:
                yield text

    parts = (part for term in unknown(spec.downwind.exposures) for part in term.split(":"))
    return [part.split("=")[0].strip() for part in unknown(parts)]


def _find_switches(
    exposures: Sequence[Term], table: pd.DataFrame, day: pd.Series
) -> tuple[str, ...]:
    """In each exposure, the one column that has one value a day, and at most two in all."""
    switches = []
    for term in exposures:
        found = [
            name
            for name in term.sources
            if table[name].nunique() <= 2 and table[name].groupby(day).nunique().max() <= 1
        ]
        if len(found) != 1:
            doubt = f"any of {quoted(found)}" if found else "no column"
            raise InputError(
                f"in the exposure {term.written!r}, {doubt} could be the switch, which is on or "
                f"off for a whole day, or else missing from the table. {_NAME_THEM}"
            )
        switches += found
    return tuple(dict.fromkeys(switches))


def _was_on(column: pd.Series, exposures: Sequence[Term], day: pd.Series) -> pd.Series:
    """1 or 0 for each row, as the exposures read this switch, and NaN where it is blank."""
    name = column.name
    cells.refuse(
        column,
        column.notna() & day.notna() & (column != column.groupby(day).transform("first")),
        f"differs from another row of its day, so this is no switch. {_NAME_THEM}",
    )
    if len(states := cells.levels(column)) > 2:
        raise InputError(
            f"the switch {name!r} holds {quoted(map(cells.label, states), 4)}, but a new schedule "
            "has only on and off. Give a column of 1 and 0."
        )
    parts = (part for term in exposures for part in term.parts if part.column == name)
    if named := next((part for part in parts if part.kind == "equals"), None):
        # Rain that was never seeded lacks the level that means on. With two levels, one must be it.
        if len(states) == 2:
            cells.find_value(named.level, column, None)
        is_on = column.isin(cells.match_values([named.level], column, None))
    elif len(states) == 2 and not any(map(on_or_off.is_off, states)):
        raise InputError(
            f"the switch {name!r} holds {quoted(map(cells.label, states))}, and nothing says which "
            f"is on. Name that in the exposures, as in {name}={cells.label(states[0])}."
        )
    else:
        is_on = column.isin([state for state in states if not on_or_off.is_off(state)])
    return is_on.astype(float).where(column.notna())


def _stand_in(plan: Randomisation, table: pd.DataFrame, day: pd.Series) -> dict[str, pd.Series]:
    """The columns of the switches and the targets."""
    number = pd.factorize(day, sort=True)[0]
    halves = np.tile(np.arange(number.max() + 1) % 2, (len(plan.switches), 1))
    states = np.random.default_rng(0).permuted(halves, axis=1)[:, number]
    columns = dict(pd.DataFrame(states.T, table.index, list(plan.switches)).items())
    is_placed = table[list(plan.corridors)].notna().any(axis=1)
    for switch, corridor, target in zip(plan.switches, plan.corridors, plan.targets, strict=False):
        within = cells.numbers(table[corridor], cells.Style()).fillna(0)
        columns[target] = (columns[switch] * within).where(is_placed)
    return columns


def _rewritten(model: Sequence[Term], plan: Randomisation) -> tuple[str, ...]:
    """The terms for switches of 1 and 0: `Seeded=S` becomes `Seeded`."""

    def write(part: Part) -> str:
        return part.column if part.column in plan.switches else part.written

    return tuple(":".join(map(write, term.parts)) for term in model)


def _roles(coming: GaugeDays) -> pd.Series:
    """Targets and controls as the stand-in makes them."""
    table, name, exposures = coming.rows, coming.spec.role, read_terms(coming)["exposures"]
    levels = {factor: cells.levels(table[factor]) for factor in terms.factors(exposures)}
    columns = terms.expand(exposures, levels, on_or_off.off_first(levels, coming.spec))
    z = np.nan_to_num(terms.matrix(columns, table))
    is_target = np.count_nonzero(z, axis=1) > 0
    return table[name].mask(table[name].isin(roles.DOWNWIND), roles.target_or_control(is_target))
