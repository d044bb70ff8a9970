"""Make a `Trial` of past rain, seeded or not, by giving it a stand-in schedule.

`load` refuses a table in which nothing was ever on. With the stand-in, the table and the spec pass
through every check that the coming trial will meet.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame, count, quoted, warn
from rainattr.tables import cells
from rainattr.tables.names import Headers, fold
from rainattr.trials import hints, roles, terms
from rainattr.trials.cleaning import Cleaned, clean
from rainattr.trials.near_misses import refuse_lost_switches, refuse_misspelt, refuse_misspelt_role
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.source import Source
from rainattr.trials.spec import Downwind, Randomisation, Spec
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
    spec, doubts = replace(spec, propensity=None, spatial=None, bootstrap=None), []
    with blame(source.name), hints.for_absent_columns(spec, Headers(source.frame.columns), ()):
        if spec.randomisation and spec.randomisation.spell:
            raise InputError(
                "the spec has randomisation.spell, but a plan switches the devices day by day, "
                "which has more power. If the new trial will do so too, remove `spell`. If not, "
                "also sum each gauge's rain by spell, and name the spells' column as `day`: the "
                "lengths then count spells."
            )
        refuse_misspelt(_absent(spec, Headers(source.frame.columns)), source, spec)
        if spec.role and spec.role not in Headers(source.frame.columns):
            refuse_misspelt_role(spec.role, source, spec)
            doubts += [f"the table has no {spec.role!r}, so the plan takes every row as downwind."]
            spec = replace(spec, role=None, upwind=None)
        if _are_placeless(source, spec):
            doubts += [
                f"nothing says where {quoted(spec.downwind.exposures)} would each act, so the plan "
                f"has one device in their place. {_NAME_THEM}"
            ]
            spec = replace(spec, downwind=replace(spec.downwind, exposures=()))
        if not spec.downwind.exposures:
            source, spec = _with_exposures(source, spec)
        absent = _absent(spec, Headers(source.frame.columns))
        if named := [name for name in absent if name != _ANY_SWITCH]:
            doubts += [f"the table has no {quoted(named)}, so the plan takes that as never on."]
        source = _with_columns(source, dict.fromkeys(absent, 0))
        covariates, exposures = _parse(spec, Headers(source.frame.columns))
        past = _read_past(source, spec, exposures)
        table, day = past.table, past.table[spec.day]
        plan = spec.randomisation or Randomisation(_find_switches(exposures, table, day))
        real = pd.DataFrame({name: _was_on(name, exposures, past, day) for name in plan.switches})
        refuse_lost_switches(table, plan.switches, plan.targets)
        recorded = _recorded(past, spec, plan, source.unscheduled)

        stand_in = _stand_in(plan, table, day)
        downwind = Downwind(_rewritten(covariates, plan), _rewritten(exposures, plan))
        # [keep] may choose days by their real switches, which the stand-in is about to replace.
        settled = {name: spec.keep[name] for name in spec.keep if name in (*stand_in, spec.role)}
        source = replace(_with_columns(source, stand_in), rowless=None, is_fake=True)
        spec = replace(
            spec,
            keep={name: values for name, values in spec.keep.items() if name not in settled},
            downwind=downwind,
            randomisation=replace(plan, within=None, blocks=None),
        )
        if spec.role:
            source = _with_columns(source, {spec.role: _roles(clean(source, spec), spec.role)})
        if settled:
            source = replace(source, frame=source.frame[np.all(past.select(settled), axis=0)])
    trial = make_trial(source, spec)
    if (read := trial.table.dropna(subset=spec.rain)[spec.day].nunique()) < _FEWEST_DAYS:
        raise InputError(
            f"{trial.name}: it has {count(read, 'day')} of rain, and a plan needs at "
            f"least {_FEWEST_DAYS}. Give a longer record."
        )
    real = real.loc[trial.table.index].groupby(trial.day).first().loc[0:]
    if faults := trial.randomised.left_behind(Schedule.of(real, None)):
        raise InputError(f"{trial.name}: {' Also, '.join(faults)}")
    return Rehearsal(replace(trial, warnings=trial.warnings + warn(doubts)), real, recorded)


def _recorded(
    past: Cleaned, spec: Spec, plan: Randomisation, unscheduled: pd.Index | None
) -> pd.Series:
    """A switch was drawn at random, so to choose days by it leaves the rest no wetter."""
    is_kept = ~past.table.index.isin([] if unscheduled is None else unscheduled)
    for mask in past.select({k: v for k, v in spec.keep.items() if k not in plan.switches}):
        is_kept &= mask
    return past.table.loc[is_kept, spec.day]


def _are_placeless(source: Source, spec: Spec) -> bool:
    """Whether the exposures are just columns for several devices' targets, all still empty."""
    if spec.randomisation or len(spec.downwind.exposures) < 2:
        return False
    source = _with_columns(source, dict.fromkeys(_absent(spec, Headers(source.frame.columns)), 0))
    _, exposures = _parse(spec, Headers(source.frame.columns))
    if any(len(term.parts) > 1 for term in exposures):
        return False
    table = _read_past(source, spec, exposures).table
    return bool((table[terms.sources(exposures)].nunique() < 2).all())


def _with_exposures(source: Source, spec: Spec) -> tuple[Source, Spec]:
    """A device acts on its targets, or else where the role is Target, or else on every gauge."""
    plan = spec.randomisation or Randomisation((_ANY_SWITCH,))
    exposures = plan.targets or plan.switches
    if spec.role and not spec.randomisation:
        is_target = clean(source, spec).table[spec.role].isin([roles.TARGET])
        if is_target.any():
            source = _with_columns(source, {_TARGET_AREA: is_target.astype(int)})
            exposures = (f"{_ANY_SWITCH}:{_TARGET_AREA}",)
    downwind = replace(spec.downwind, exposures=exposures)
    return source, replace(spec, downwind=downwind, randomisation=plan)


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


def _with_columns(source: Source, columns: dict[str, pd.Series | int]) -> Source:
    replaced = set(map(fold, columns))
    others = source.frame.loc[:, [fold(name) not in replaced for name in source.frame]]
    return replace(source, frame=pd.concat([others, pd.DataFrame(columns, others.index)], axis=1))


def _parse(spec: Spec, headers: Headers) -> tuple[list[Term], list[Term]]:
    if plan := spec.randomisation:
        headers.claim(*plan.switches, *plan.corridors, *plan.targets)
    covariates = [terms.parse(term, headers) for term in spec.downwind.covariates]
    return covariates, [terms.parse(term, headers) for term in spec.downwind.exposures]


def _read_past(source: Source, spec: Spec, exposures: Sequence[Term]) -> Cleaned:
    """Clean the days, and the columns that are or might be switches, but read no term."""
    plan = spec.randomisation or Randomisation(tuple(terms.sources(exposures)))
    return clean(
        source, replace(spec, downwind=Downwind(), randomisation=replace(plan, within=None))
    )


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


def _was_on(name: str, exposures: Sequence[Term], past: Cleaned, day: pd.Series) -> pd.Series:
    """1 or 0 for each row, as the exposures read this switch, and NaN where it is blank."""
    column = past.table[name]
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
        find = cells.find_value if len(states) == 2 else cells.match_value
        is_on = column == find(named.level, column, past.style)
    else:
        is_on = column != (0 if pd.api.types.is_numeric_dtype(column) else states[0])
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


def _roles(cleaned: Cleaned, name: str) -> pd.Series:
    """Targets and controls as the stand-in makes them."""
    table, exposures = cleaned.table, cleaned.terms["exposures"]
    levels = {factor: cells.levels(table[factor]) for factor in terms.factors(exposures)}
    z = np.nan_to_num(terms.matrix(terms.expand(exposures, levels), table))
    is_target = np.count_nonzero(z, axis=1) > 0
    return table[name].mask(table[name].isin(roles.DOWNWIND), roles.target_or_control(is_target))
