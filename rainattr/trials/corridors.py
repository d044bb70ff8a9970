"""From positions, switches and winds to corridor, target and role columns."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Mask
from rainattr.errors import InputError, blame, count, quoted, warn
from rainattr.tables import cells
from rainattr.tables.cells import Reader, Style
from rainattr.tables.names import Headers, fold, tidy
from rainattr.trials.columns import degrees, latitudes, longitudes, read_where
from rainattr.trials.near_misses import refuse_lost_switches, refuse_misspelt
from rainattr.trials.roles import CONTROL, OUT_OF_SCOPE, TARGET, UPWIND
from rainattr.trials.source import Source
from rainattr.trials.spec import Corridors, Spec

KM_PER_DEGREE = 111.195  # on a sphere of radius 6,371 km

_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
_NAMES = ("name", "device", "ionizer", "ioniser", "id")
_DAYS_MEASURED = 60
_SLACK = 0.03  # of a corridor's size, for another projection or rounded positions
_wind = degrees(0, 360, "is not a direction. Give the degrees that the wind blows from, 0 to 360.")


class Sites(NamedTuple):
    """The devices of a trial, and how their corridors are drawn."""

    devices: pd.DataFrame  # Ionizer, Latitude, Longitude and Switch, in the order of the switches
    spec: Spec  # which gives the size of a corridor, and the names of the columns
    need_drawing: bool
    warns_of_change: bool  # as a user's own columns may have been meant to stay


class Distances(NamedTuple):
    """In km, with a row for each row of the table and a column for each device."""

    downwind: Array  # negative upwind of the device
    off_axis: Array  # to either side


def distances(table: pd.DataFrame, devices: pd.DataFrame, shape: Corridors) -> Distances:
    """Where each row lies from each device, in that row's wind. NaN with no position or wind."""
    downwind, to_the_right = _offsets(
        table, devices[["Latitude", "Longitude"]].to_numpy(float), shape
    )
    return Distances(downwind, np.abs(to_the_right))


def _offsets(table: pd.DataFrame, positions: Array, shape: Corridors) -> tuple[Array, Array]:
    """How far down the wind, and how far to its right, each row lies from each position."""
    latitude, longitude, wind_from = (
        table[name].to_numpy(float)[:, None]
        for name in (shape.latitude, shape.longitude, shape.wind_from)
    )
    site_latitude, site_longitude = positions.T
    degrees_east = (longitude - site_longitude + 180) % 360 - 180
    east = KM_PER_DEGREE * np.cos(np.radians(site_latitude)) * degrees_east
    north = KM_PER_DEGREE * (latitude - site_latitude)
    to_east, to_north = -np.sin(np.radians(wind_from)), -np.cos(np.radians(wind_from))
    # Rounded to a millimetre, so that a gauge level with the device is in its corridor.
    downwind = np.round(east * to_east + north * to_north, 6)
    return downwind, east * to_north - north * to_east


def corridor_columns(table: pd.DataFrame, devices: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """A corridor and a target column for each device, and the role."""
    shape = spec.corridors
    assert shape
    downwind, off_axis = distances(table, devices, shape)
    switches = table[devices["Switch"]].to_numpy(float)
    is_near = (np.abs(downwind) <= shape.length_km) & (off_axis <= shape.width_km / 2)
    is_near &= ~np.isnan(switches)
    in_corridor = is_near & (downwind >= 0)
    is_target = in_corridor & (switches == 1)

    *flags, role = _new_names(devices, spec)
    new = pd.DataFrame(np.hstack([in_corridor, is_target]), table.index, flags, np.int64)
    cases = [is_target.any(axis=1), in_corridor.any(axis=1), is_near.any(axis=1)]
    roles = pd.Series([TARGET, CONTROL, UPWIND, OUT_OF_SCOPE]).array
    new[role] = roles.take(np.select(cases, [0, 1, 2], default=3))
    is_unknown = np.isnan(downwind).any(axis=1)
    return new.mask(pd.Series(is_unknown, table.index), axis=0) if is_unknown.any() else new


def _new_names(devices: pd.DataFrame, spec: Spec) -> list[str]:
    """The corridors' columns, then the targets', then the role's."""
    plan, role = spec.randomisation, spec.role or "role"
    if plan and plan.targets:
        return [*plan.corridors, *plan.targets, role]
    return [*("corridor_" + devices["Ionizer"]), *("target_" + devices["Ionizer"]), role]


def find_sites(source: Source, spec: Spec, known: Headers) -> Sites | None:
    """The devices, if the spec names their file or the source has its own."""
    shape, drawn_by = spec.corridors, source.drawn_by
    if shape and shape.devices:
        file = source.companion(shape.devices.path, spec, device_headers(shape))
        devices, drawn_by = read_devices(file, spec), None
    elif source.devices is not None:
        devices = source.devices
    else:
        return None
    layout = replace(drawn_by, corridors=shape) if drawn_by else spec
    with blame(source.name):
        devices = _with_switches(devices, known, layout)
    is_drawn = not shape or bool(drawn_by and shape.draws_as(drawn_by.corridors))
    return Sites(devices.reset_index(drop=True), layout, not is_drawn, not drawn_by)


def in_order_of(devices: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    """A built-in trial's spec may list only some of the switches, or list them in another order."""
    listed = spec.randomisation.switches if spec.randomisation else ()
    places = pd.Index(devices["Switch"].map(fold)).get_indexer(list(map(fold, listed)))
    if not listed or (places < 0).any():
        return devices
    return devices.iloc[places].assign(Switch=listed).reset_index(drop=True)


def readers(sites: Sites) -> dict[str, Reader]:
    """The columns that place a row in the wind."""
    shape = sites.spec.corridors
    assert shape
    return {shape.latitude: latitudes, shape.longitude: longitudes, shape.wind_from: _wind}


def draw(
    rows: pd.DataFrame, sites: Sites, stays: Mask, is_unknown: Mask, notes: list[str]
) -> pd.DataFrame:
    """The rows with corridors, targets and roles. Where a switch `is_unknown`, they have none."""
    spec, headers = sites.spec, Headers.settled(rows.columns)

    def own(name: str) -> str:
        return headers.find(name) if name in headers else name

    devices = sites.devices.assign(Switch=sites.devices["Switch"].map(own))
    switches, names = devices["Switch"].tolist(), list(map(own, _new_names(devices, spec)))
    distinct = [*names, *switches, *readers(sites), spec.rain, spec.day]
    if len(set(map(fold, distinct))) < len(distinct):
        raise InputError("the spec gives two columns one name. Give each its own.")
    if not any(name in rows for name in switches):
        _refuse_other_switches(rows, devices, spec)
        rows = rows.assign(**dict.fromkeys(switches, np.nan))
    Headers(rows.columns).claim(*switches)
    rows = rows.assign(
        **{name: read_where(_switch, rows[name], Style(), stays) for name in switches}
    )
    if rows[switches].isna().all(axis=None):
        refuse_lost_switches(rows, switches, names[len(switches) : -1])
        # Written as off, so that a schedule that is joined later clashes with this table.
        rows = rows.assign(**dict.fromkeys(switches, 0))
        notes.append(
            "no switch has a value, so the rain is taken as never seeded, with every device "
            "off. That serves `rainattr plan`. To analyse a trial, give its switches in the "
            "table, or list its schedule under `join`."
        )

    new = corridor_columns(rows, devices, spec).set_axis(names, axis="columns")
    if is_unknown.any():
        new = new.mask(pd.Series(is_unknown, rows.index), axis=0)
    old = [name for name in names if name in rows]
    if old == names and (rows[names[:-1]].fillna(-1) == new[names[:-1]].fillna(-1)).all(axis=None):
        return rows  # with any roles that were changed by hand
    if old and sites.warns_of_change:
        notes.append(f"replaced the columns {quoted(old, 4)} by those that [corridors] describes.")
    if unplaced := int((new[names[-1]].isna() & stays & ~is_unknown).sum()):
        notes.append(f"{count(unplaced, 'row')} with no position or no wind got no role.")
    return pd.concat([rows.drop(columns=old), new], axis="columns")


def refuse_another_size(table: pd.DataFrame, spec: Spec) -> None:
    """Without the devices no corridor can be drawn, but the gauges in one still bound its size."""
    shape, plan = spec.corridors, spec.randomisation
    if not shape:
        return
    names = plan.corridors if plan and plan.corridors else table.filter(regex="^corridor_").columns
    placing = [shape.latitude, shape.longitude, shape.wind_from]
    numbers = table.filter([*placing, *names]).select_dtypes("number")
    if not len(names) or numbers.shape[1] < len({*placing, *names}):
        return
    days = list(numbers.groupby(table[spec.day]).indices.values())
    measured = [numbers.iloc[rows].dropna() for rows in days[:: 1 + len(days) // _DAYS_MEASURED]]
    misfits = [
        _is_misfit(rows, rows[name].to_numpy() > 0, shape)
        for rows in measured
        for name in names
        if rows[shape.wind_from].nunique() == 1 and (rows[name] > 0).any()
    ]
    if sum(misfits) > max(2, 0.02 * len(misfits)):
        raise InputError(
            f"its corridors are not {shape.length_km:g} by {shape.width_km:g} km, as [corridors] "
            'says. To draw them afresh, give the devices there, as in devices = "devices.csv". To '
            "keep them, give their own size, or remove [corridors]."
        )


def _is_misfit(rows: pd.DataFrame, is_inside: Mask, shape: Corridors) -> bool:
    """Whether the gauges inside spread too far, or those on either side come too close."""
    first = is_inside.argmax()
    centre = np.array([[rows[shape.latitude].iloc[first], rows[shape.longitude].iloc[first]]])
    along, across = (offset[:, 0] for offset in _offsets(rows, centre, shape))
    for size, way, other in ((shape.length_km, along, across), (shape.width_km, across, along)):
        low, high = way[is_inside].min(), way[is_inside].max()
        in_line = way[(other > other[is_inside].min()) & (other < other[is_inside].max())]
        room = in_line[in_line > high].min(initial=np.inf)
        room -= in_line[in_line < low].max(initial=-np.inf)
        if high - low > size * (1 + _SLACK) or room < size * (1 - _SLACK):
            return True
    return False


def _refuse_other_switches(rows: pd.DataFrame, devices: pd.DataFrame, spec: Spec) -> None:
    """Refuse to take rain as never seeded, if it may have its switches under other names."""
    names = devices["Ionizer"].tolist()
    if found := [column for column in rows if any(_is_switch_of(column, name) for name in names)]:
        raise InputError(
            f"there is no column {devices['Switch'].iloc[0]!r}. If {quoted(found)} holds the "
            "switches, list that in randomisation.switches."
        )
    likely = (
        devices["Switch"] if spec.randomisation else [*names, *(f"{name}_on" for name in names)]
    )
    refuse_misspelt(likely, rows, spec)


def _switch(column: pd.Series, style: Style) -> pd.Series:
    written = cells.Cells(column, style)
    states = written.text.str.lower().map(cells.SWITCH_WORDS)
    cause = "is not a switch. Write 1 for on, 0 for off, and nothing before deployment."
    written.refuse(states.isna().to_numpy() & ~written.blank, cause)
    return written.spread(states.to_numpy())


def device_headers(shape: Corridors) -> list[str]:
    return [*_LATITUDES, shape.latitude, *_LONGITUDES, shape.longitude, *_NAMES]


def read_devices(file: Source, spec: Spec) -> pd.DataFrame:
    """Each device's name and position."""
    assert spec.corridors
    with blame(file.name):
        headers, style = Headers(file.frame.columns), file.style(spec)

        def first_of(*names: str) -> str:
            return headers.find(next((name for name in names if name in headers), names[0]))

        north = first_of(*_LATITUDES, spec.corridors.latitude)
        east = first_of(*_LONGITUDES, spec.corridors.longitude)
        name = first_of(*_NAMES, *(name for name in headers.names() if name not in (north, east)))
        table = headers.rename(file.frame)
        names = table[name].astype(object).map(cells.label, na_action="ignore").fillna("").map(tidy)
        cells.refuse(names, names == "", "is no name. Give each device one.")
        cells.refuse(names, names.map(fold).duplicated(), "is listed twice. Keep one row for it.")
        latitude, longitude = latitudes(table[north], style), longitudes(table[east], style)
        for column in (latitude, longitude):
            cells.refuse(column, column.isna(), "is no position. Fill in the cell.")
    warn(f"{file.name}: {note}" for note in file.warnings)
    return pd.DataFrame({"Ionizer": names, "Latitude": latitude, "Longitude": longitude})


def _is_switch_of(column: str, device: str) -> bool:
    """Whether the column is the device's name, alone or with "on" or "switch" at either end."""
    word = r"(?:on|switch)"
    pattern = rf"(?:{word}[ ._-]?)?{re.escape(fold(device))}(?:[ ._-]?{word})?"
    return bool(re.fullmatch(pattern, fold(column)))


def _with_switches(devices: pd.DataFrame, headers: Headers, spec: Spec) -> pd.DataFrame:
    """Each device with the name of its switch, in the order in which the spec lists those."""
    plan = spec.randomisation
    candidates = list(plan.switches) if plan else headers.names()
    if plan and len(candidates) != len(devices):
        raise InputError(
            f"there are {count(len(devices), 'device')}, but randomisation.switches lists "
            f"{len(candidates)}. Give one switch for each device."
        )
    if plan and len(devices) == 1:
        return devices.assign(Switch=candidates)
    if not plan and not any(
        _is_switch_of(c, name) for c in candidates for name in devices["Ionizer"]
    ):
        return devices.assign(Switch=devices["Ionizer"])  # of rain that was never seeded
    switches = []
    for name in devices["Ionizer"]:
        found = [column for column in candidates if _is_switch_of(column, name)]
        if len(found) != 1:
            among = f" among {quoted(candidates)}" if plan else ""
            raise InputError(
                f"the device {name!r} needs one switch column, and has {quoted(found) or 'none'}"
                f"{among}. Name the switch {name!r} or '{name}_on', or the device as its switch."
            )
        switches += found
    devices = devices.assign(Switch=switches)
    return devices.iloc[np.argsort(list(map(candidates.index, switches)))] if plan else devices
