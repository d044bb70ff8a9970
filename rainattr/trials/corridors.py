"""From positions, switches and winds to corridor, target and role columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rainattr import memory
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
            if any(_is_switch_of(column, device) for device in sites["name"])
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
            sites, notes = _name_columns(sites, headers, spec)
            headers.claim(*sites["switch"])
        role = spec.role or "role"
        cleaners |= dict.fromkeys(sites["switch"], _switch)
        added = [*sites["corridor"], *sites["target"], role]
        names = [*added, *cleaners, spec.rain, spec.day]
        if len(set(map(fold, names))) < len(names):
            raise InputError("the spec gives two columns one name. Give each its own.")
        replaced = [name for name in added if name in headers]
        headers.claim(*replaced)
        table = source.convert(headers.rename(source.frame), cleaners, style)
        if table[sites["switch"]].isna().all(axis=None):
            refuse_lost_switches(table, sites["switch"], sites["target"])
            # Written as off, so that a schedule that is joined later clashes with this table.
            table[sites["switch"].tolist()] = 0
            notes.append(
                "no switch has a value, so the rain is taken as never seeded, with every device "
                "off. That serves `rainattr plan`. To analyse a trial, give its switches in the "
                "table, or list its schedule under `join`."
            )
    new = corridor_columns(table, sites, shape, role)
    if replaced:
        notes.append(f"replaced the columns {quoted(replaced, 4)}.")
    if unplaced := int(new[role].isna().sum()):
        notes.append(f"{count(unplaced, 'row')} with no position or no wind got no role.")
    warn([*source.warnings, *notes])
    return pd.concat([table.drop(columns=replaced), new], axis="columns")


def corridor_columns(
    table: pd.DataFrame, sites: pd.DataFrame, shape: Corridors, role: str
) -> pd.DataFrame:
    """The new columns, from clean ones. A site has a position and the names of its columns."""
    latitude, longitude, wind_from = (
        table[name].to_numpy(float) for name in (shape.latitude, shape.longitude, shape.wind_from)
    )
    to_east, to_north = -np.sin(np.radians(wind_from)), -np.cos(np.radians(wind_from))
    corridors, targets = {}, {}
    is_upwind = np.zeros(len(table), dtype=bool)
    for site in sites.itertuples():
        degrees_east = (longitude - site.longitude + 180) % 360 - 180
        east = KM_PER_DEGREE * np.cos(np.radians(site.latitude)) * degrees_east
        north = KM_PER_DEGREE * (latitude - site.latitude)
        # Rounded to a millimetre, so that a gauge level with the device is in its corridor.
        along = np.round(east * to_east + north * to_north, 6)
        across = east * to_north - north * to_east
        switch = table[site.switch].to_numpy(float)
        is_near = (np.abs(along) <= shape.length_km) & (np.abs(across) <= shape.width_km / 2)
        is_near &= ~np.isnan(switch)
        corridors[site.corridor] = is_near & (along >= 0)
        targets[site.target] = corridors[site.corridor] & (switch == 1)
        is_upwind |= is_near & (along < 0)
    cases = [np.any([*targets.values()], axis=0), np.any([*corridors.values()], axis=0), is_upwind]
    roles = pd.Series([TARGET, CONTROL, UPWIND, OUT_OF_SCOPE]).array
    new = pd.DataFrame(corridors | targets, index=table.index, dtype=np.int64)
    new[role] = roles.take(np.select(cases, [0, 1, 2], default=3))
    is_unknown = np.isnan(latitude + longitude + wind_from)
    return new.mask(pd.Series(is_unknown, table.index), axis=0) if is_unknown.any() else new


def _absent_switches(sites: pd.DataFrame, source: Source, spec: Spec) -> list[str]:
    """The names of all the switches, if the table has none of them. To lack only some is a slip."""
    headers = Headers(source.frame.columns)
    found = [c for c in headers.written for device in sites["name"] if _is_switch_of(c, device)]
    if not spec.randomisation:
        if found:
            return []
        refuse_misspelt([*sites["name"], *(sites["name"] + "_on")], source, spec)
        return sites["name"].tolist()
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
    return pd.DataFrame({"name": names, "latitude": latitude, "longitude": longitude})


def _is_switch_of(column: str, device: str) -> bool:
    """Whether the column is the device's name, alone or with "on" or "switch" at either end."""
    word = r"(?:on|switch)"
    pattern = rf"(?:{word}[ ._-]?)?{re.escape(fold(device))}(?:[ ._-]?{word})?"
    return bool(re.fullmatch(pattern, fold(column)))


def _name_columns(
    sites: pd.DataFrame, headers: Headers, spec: Spec
) -> tuple[pd.DataFrame, list[str]]:
    """Pair each device with its switch, and name its corridor and target columns."""
    plan, notes = spec.randomisation, []
    candidates = list(plan.switches) if plan else headers.names()
    matches = {name: [c for c in candidates if _is_switch_of(c, name)] for name in sites["name"]}
    if plan and len(candidates) != len(sites):
        raise InputError(
            f"there are {count(len(sites), 'device')}, but randomisation.switches lists "
            f"{len(candidates)}. Give one switch for each device."
        )
    if plan and not any(matches.values()):
        matches = {name: [switch] for name, switch in zip(matches, candidates, strict=True)}
        pairs = (f"{name}: {switch}" for name, (switch,) in matches.items())
        notes.append(f"paired devices with switches by their order, as {quoted(pairs, 4)}.")
    for name, found in matches.items():
        if len(found) != 1:
            raise (InputError if found else NoColumn)(
                f"the device {name!r} needs one switch column, and has {quoted(found) or 'none'}. "
                f"Name it {name!r} or '{name}_on'."
            )
    switches = [found[0] for found in matches.values()]
    sites = sites.assign(
        switch=switches, corridor="corridor_" + sites["name"], target="target_" + sites["name"]
    )
    if plan and plan.targets:
        order = [plan.switches.index(switch) for switch in switches]
        sites["corridor"] = [plan.corridors[i] for i in order]
        sites["target"] = [plan.targets[i] for i in order]
    return sites, notes
