"""Sort a trial's wet readings into the groups whose gains are to be compared."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Index
from rainattr.errors import InputError, suggest
from rainattr.tables import cells
from rainattr.tables.names import Headers, fold
from rainattr.trials.corridors import distances
from rainattr.trials.schedules.switching import Piece, pieces
from rainattr.trials.trial import Trial

_PLACES = ("distance", "offset", "surroundings")
MOST_GROUPS = 50


class Zones(NamedTuple):
    rows: Index  # wet ones of the table, in day order
    flags: dict[str, np.ndarray]  # for each group: which devices would reach which rows
    is_on: np.ndarray  # for each device and day
    is_known: np.ndarray  # False for a row with no value to group it by
    are_alike: bool = True  # whether it makes sense to ask if the gains are equal


def zones_by(trial: Trial, by: str) -> Zones:
    built_in = ("device", *_PLACES)
    if not isinstance(by, str) or (by not in built_in and by not in Headers(trial.table.columns)):
        hint = suggest(by, [*built_in, *trial.table.columns])
        raise InputError(f"there is no column {by!r} to group the gain by. {hint}")
    if by in _PLACES and by not in trial.table:
        return _by_place(trial, by)

    # Each piece of the exposures acts as a device, so a trial needs no corridor columns.
    plan, rows = trial.randomised.plan, trial.downwind.wet
    parts = pieces(plan, trial.downwind.exposures, trial.table.iloc[rows])
    reach = np.column_stack([part.by_row != 0 for part in parts])
    is_on = np.nan_to_num([part.by_day(trial.randomised.switches) for part in parts]) != 0
    if by == "device" and by not in trial.table:
        names = {} if trial.devices is None else trial.devices.set_index("Switch")["Ionizer"]
        flags = {
            names.get(switch, switch): reach & [switch in _switches(part) for part in parts]
            for switch in plan.switches
        }
        return Zones(rows, flags, is_on, np.ones(len(rows), dtype=bool))
    values = _groups(trial, by).iloc[rows]
    levels = cells.levels(values)
    if len(levels) > MOST_GROUPS:
        raise InputError(
            f"{by!r} has {len(levels):,} values, over the limit of {MOST_GROUPS} groups. Add a "
            "column that sorts them into a few bands, and group by that."
        )
    flags = {cells.label(each): reach & (values == each).to_numpy()[:, None] for each in levels}
    return Zones(rows, flags, is_on, values.notna().to_numpy())


def _switches(piece: Piece) -> set[str]:
    return {part.column for part in piece.parts} | {switch for switch, _ in piece.targets.values()}


def _groups(trial: Trial, by: str) -> pd.Series:
    """A column, read as labels."""
    spec, plan, headers = trial.spec, trial.randomised.plan, Headers(trial.table.columns)
    headers.claim(by)
    results = (spec.rain, spec.role, *plan.switches, *plan.targets)
    if fold(by) in [fold(name) for name in results if name]:
        raise InputError(
            f"the switches may change {by!r}, so groups of it would mislead. Group by something "
            "that was settled before they were drawn, or by device."
        )
    return cells.identifiers(headers.rename(trial.table)[by], trial._source.style(spec))


def _by_place(trial: Trial, by: str) -> Zones:
    plan, shape, switches = trial.randomised.plan, trial.spec.corridors, trial.randomised.switches
    if not (shape and plan.corridors and trial.devices is not None):
        raise InputError(
            f"the gain by {by} needs to know where the devices stand. Give `devices` under "
            "[corridors], and `corridors` and `targets` under [randomisation]."
        )
    rows = trial.downwind.wet
    if by == "surroundings":
        wet = np.flatnonzero((trial.rain > 0) & (trial.day >= 0))
        rows = wet[np.argsort(trial.day[wet], kind="stable")]
    table = trial.table.iloc[rows]
    along, off = distances(table, trial.devices, shape)
    corridor = table[list(plan.corridors)].fillna(0).to_numpy() != 0
    length, half = shape.length_km, shape.width_km / 2
    is_on, is_known = switches.fillna(0).to_numpy().T != 0, np.isfinite(along.sum(axis=1))
    if by != "surroundings":
        km, whole = (along, length) if by == "distance" else (off, half)
        ends = np.linspace(0, whole, 4)
        band = np.digitize(km, ends[1:-1])  # A flag just outside joins the nearest band.
        flags = {f"{ends[j]:.3g} to {ends[j + 1]:.3g} km": corridor & (band == j) for j in range(3)}
        return Zones(rows, flags, is_on, is_known)

    outside = switches.notna().to_numpy()[trial.randomised.day[rows]] & ~corridor
    flags = {
        "corridor": corridor,
        "flanks": outside & (along >= 0) & (along <= length) & (off <= 2 * half),
        "beyond": outside & (along > length) & (along <= 5 / 3 * length) & (off <= half),
        "upwind": outside & (along < 0) & (along >= -length) & (off <= half),
    }
    # A row of a corridor that the fit left out stays out.
    is_near = np.any(list(flags.values()), axis=(0, 2)) & ~corridor.any(axis=1)
    chosen = is_near | np.isin(rows, trial.downwind.wet)
    flags = {name: zone[chosen] for name, zone in flags.items()}
    return Zones(rows[chosen], flags, is_on, is_known[chosen], are_alike=False)
