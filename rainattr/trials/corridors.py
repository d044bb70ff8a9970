"""From positions, switches and winds to corridor, target and role columns."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr import memory
from rainattr.arrays import Array
from rainattr.errors import InputError, blame, count, quoted, warn
from rainattr.tables import cells
from rainattr.tables.names import Headers, NoColumn, fold, tidy
from rainattr.tables.reading import TableLike
from rainattr.tables.text import doubting
from rainattr.trials import hints
from rainattr.trials.cleaning import degrees, latitudes, longitudes
from rainattr.trials.near_misses import refuse_lost_switches, refuse_misspelt
from rainattr.trials.roles import CONTROL, OUT_OF_SCOPE, TARGET, UPWIND
from rainattr.trials.shapes import arrange, read_source
from rainattr.trials.source import Source
from rainattr.trials.spec import Corridors, Spec, SpecLike, as_spec

KM_PER_DEGREE = 111.195  # on a sphere of radius 6,371 km

_wind = degrees(0, 360, "is not a direction. Give the degrees that the wind blows from, 0 to 360.")


@memory.guard()
def add_corridors(gauge_days: TableLike, devices: TableLike, spec: SpecLike) -> pd.DataFrame:
    """Add a corridor and a target column for each device, and a role, to a table of gauge-days.

    A corridor is a rectangle that starts at a deployed device and runs down the wind. A gauge is
    a Target in the corridor of a device that is on, a Control in any other corridor, Upwind in
    no corridor but in the mirror image of one, and otherwise Out of Scope.

    Parameters
    ----------
    gauge_days
        A path or a DataFrame with the columns that `[corridors]` names, and a switch for each
        device: 1 for on, 0 for off, and empty before it is deployed. If every switch is absent or
        empty, the rain was never seeded, and every device is written as off. The spec's `join`,
        `wide` and `day_starts` apply, as in `load`.
    devices
        A path or a DataFrame with a name, a latitude and a longitude for each device.
    spec
        A path, a dictionary or a `Spec`, with `[corridors]`. The new columns take their names from
        `role` and `[randomisation]`, or else are `role`, `corridor_NAME` and `target_NAME`.

    Returns
    -------
    DataFrame
        The table with the new columns, which replace any of the same name.

    Examples
    --------
    >>> import rainattr
    >>> trial = rainattr.load("simulated")
    >>> bare = trial.table.drop(columns="Gauge.Day.Type")
    >>> table = rainattr.add_corridors(bare, trial.devices, trial.spec)
    >>> table["Gauge.Day.Type"].equals(trial.table["Gauge.Day.Type"])
    True
    """
    spec = as_spec(spec)
    if not (shape := spec.corridors):
        raise InputError(
            "the spec has no [corridors] section. Add one, with the table's columns as latitude, "
            "longitude and wind_from."
        )
    sites = _read_devices(devices, spec, shape)
    cleaners = {shape.latitude: latitudes, shape.longitude: longitudes, shape.wind_from: _wind}
    source = read_source(gauge_days, spec, cleaners)
    switches = (
        spec.randomisation.switches
        if spec.randomisation
        else [
            column
            for column in Headers(source.frame.columns).written
            if any(_is_switch_of(column, device) for device in sites["Ionizer"])
        ]
    )
    source, spec = arrange(source, spec, cleaners | dict.fromkeys(switches, _switch))
    with blame(source.name), doubting(source.guessed_encoding):
        headers, style = Headers(source.frame.columns), source.style(spec)
        with hints.for_absent_columns(replace(spec, corridors=None), headers, source.warnings):
            headers.claim(*cleaners)
            if absent := _absent_switches(sites, source, spec):
                source = replace(source, frame=source.frame.assign(**dict.fromkeys(absent, np.nan)))
                headers = Headers(source.frame.columns)
                headers.claim(*cleaners)
            sites, notes = _with_switches(sites, headers, spec), []
            headers.claim(*sites["Switch"])
        role = spec.role or "role"
        cleaners |= dict.fromkeys(sites["Switch"], _switch)
        added = _new_names(sites, spec)
        names = [*added, *cleaners, spec.rain, spec.day]
        if len(set(map(fold, names))) < len(names):
            raise InputError("the spec gives two columns one name. Give each its own.")
        replaced = [name for name in added if name in headers]
        headers.claim(*replaced)
        table = source.convert(headers.rename(source.frame), cleaners, style)
        if table[sites["Switch"]].isna().all(axis=None):
            refuse_lost_switches(table, sites["Switch"], added[len(sites) : -1])
            # Written as off, so that a schedule that is joined later clashes with this table.
            table[sites["Switch"].tolist()] = 0
            notes.append(
                "no switch has a value, so the rain is taken as never seeded, with every device "
                "off. That serves `rainattr plan`. To analyse a trial, give its switches in the "
                "table, or list its schedule under `join`."
            )
    new = corridor_columns(table, sites, spec)
    if replaced:
        notes.append(f"replaced the columns {quoted(replaced, 4)}.")
    if unplaced := int(new[role].isna().sum()):
        notes.append(f"{count(unplaced, 'row')} with no position or no wind got no role.")
    warn([*source.warnings, *notes])
    return pd.concat([table.drop(columns=replaced), new], axis="columns")


class Distances(NamedTuple):
    """In km, with a row for each row of the table and a column for each device."""

    downwind: Array  # negative upwind of the device
    off_axis: Array  # to either side


def distances(table: pd.DataFrame, devices: pd.DataFrame, shape: Corridors) -> Distances:
    """Where each row lies from each device, in that row's wind. NaN with no position or wind."""
    latitude, longitude, wind_from = (
        table[[name]].to_numpy(float) for name in (shape.latitude, shape.longitude, shape.wind_from)
    )
    site_latitude, site_longitude = devices[["Latitude", "Longitude"]].to_numpy(float).T
    degrees_east = (longitude - site_longitude + 180) % 360 - 180
    east = KM_PER_DEGREE * np.cos(np.radians(site_latitude)) * degrees_east
    north = KM_PER_DEGREE * (latitude - site_latitude)
    to_east, to_north = -np.sin(np.radians(wind_from)), -np.cos(np.radians(wind_from))
    # Rounded to a millimetre, so that a gauge level with the device is in its corridor.
    downwind = np.round(east * to_east + north * to_north, 6)
    return Distances(downwind, np.abs(east * to_north - north * to_east))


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


def place(source: Source, spec: Spec) -> tuple[Source, pd.DataFrame | None]:
    """The table with the corridors that the spec asks for, and the devices if they are known."""
    shape, plan, drawn_by = spec.corridors, spec.randomisation, source.drawn_by
    if shape and shape.devices:
        devices, drawn_by = _read_devices(shape.devices.path, spec, shape), None
    elif source.devices is not None:
        devices = source.devices
    else:
        return source, None
    layout = replace(drawn_by, corridors=shape) if drawn_by else spec
    headers, style = Headers(source.frame.columns), source.style(spec)
    devices = _with_switches(devices, headers, layout)
    if shape and not (drawn_by and shape.draws_as(drawn_by.corridors)):
        cleaners = {shape.latitude: latitudes, shape.longitude: longitudes, shape.wind_from: _wind}
        cleaners |= dict.fromkeys(devices["Switch"], _switch)
        headers.claim(*cleaners, *(n for n in _new_names(devices, layout) if n in headers))
        frame = headers.rename(source.frame)
        typed = pd.DataFrame({name: read(frame[name], style) for name, read in cleaners.items()})
        new = corridor_columns(typed, devices, layout)
        source = replace(source, frame=frame.assign(**new), origin=source.as_given)
    if plan and set(plan.switches) <= set(devices["Switch"]):
        devices = devices.set_index(devices["Switch"].to_numpy()).loc[list(plan.switches)]
    return source, devices.reset_index(drop=True)


def _absent_switches(sites: pd.DataFrame, source: Source, spec: Spec) -> list[str]:
    """The names of all the switches, if the table has none of them. To lack only some is a slip."""
    headers = Headers(source.frame.columns)
    found = [c for c in headers.written for device in sites["Ionizer"] if _is_switch_of(c, device)]
    if not spec.randomisation:
        if found:
            return []
        refuse_misspelt([*sites["Ionizer"], *(sites["Ionizer"] + "_on")], source, spec)
        return sites["Ionizer"].tolist()
    names = list(spec.randomisation.switches)
    if any(name in headers for name in names):
        return []
    if found:
        raise InputError(
            f"there is no column {names[0]!r}. If {quoted(found)} holds the switches, list that in "
            "randomisation.switches."
        )
    refuse_misspelt(names, source, spec)
    return names


def _switch(column: pd.Series, style: cells.Style) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        words = column.astype("str").str.strip().str.lower().map(cells.SWITCH_WORDS)
        column = column.astype(object).where(words.isna(), words)
    state = cells.numbers(column, style)
    cause = "is not a switch. Write 1 for on, 0 for off, and nothing before deployment."
    cells.refuse(state, state.notna() & ~state.isin([0, 1]), cause)
    return state


def _read_devices(devices: TableLike, spec: Spec, shape: Corridors) -> pd.DataFrame:
    options = {
        "latitude": ["latitude", "lat", shape.latitude],
        "longitude": ["longitude", "lon", "long", "lng", shape.longitude],
        "name": ["name", "device", "ionizer", "ioniser", "id"],
    }
    expected = [name for names in options.values() for name in names]
    source = Source.read(devices, replace(spec, sheet=None), expected)
    with blame(source.name), doubting(source.guessed_encoding):
        headers, style = Headers(source.frame.columns), source.style(spec)
        found = {
            part: next((name for name in names if name in headers), names[0])
            for part, names in options.items()
        }
        north, east = headers.find(found["latitude"]), headers.find(found["longitude"])
        others = [name for name in headers.names() if name not in (north, east)]
        name = headers.find(found["name"]) if found["name"] in headers or not others else others[0]
        table = headers.rename(source.frame)
        names = table[name].astype(object).map(cells.label, na_action="ignore").fillna("").map(tidy)
        cells.refuse(names, names == "", "is no name. Give each device one.")
        cells.refuse(names, names.map(fold).duplicated(), "is listed twice. Keep one row for it.")
        latitude, longitude = latitudes(table[north], style), longitudes(table[east], style)
        for column in (latitude, longitude):
            cells.refuse(column, column.isna(), "is no position. Fill in the cell.")
    warn(f"{source.name}: {note}" for note in source.warnings)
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
    switches = []
    for name in devices["Ionizer"]:
        found = [column for column in candidates if _is_switch_of(column, name)]
        if len(found) != 1:
            among = f" among {quoted(candidates)}" if plan else ""
            raise (InputError if found else NoColumn)(
                f"the device {name!r} needs one switch column, and has {quoted(found) or 'none'}"
                f"{among}. Name the switch {name!r} or '{name}_on', or the device as its switch."
            )
        switches += found
    devices = devices.assign(Switch=switches)
    return devices.iloc[np.argsort(list(map(candidates.index, switches)))] if plan else devices
