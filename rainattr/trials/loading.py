"""Load a trial: one that is built in, or a user's own."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from rainattr import resources
from rainattr.book_files import book_root
from rainattr.errors import InputError, choose, quoted, warn
from rainattr.tables.reading import TableLike
from rainattr.trials import corridors
from rainattr.trials.built_in import cloud_seeding, oman
from rainattr.trials.gauge_days import gather, read_source
from rainattr.trials.source import Source
from rainattr.trials.spec import Spec, SpecLike, as_spec
from rainattr.trials.trial import Trial, make_trial

# Each built-in trial, and its spec in `data`.
BUILT_IN = {"oman": "oman", "tasmania": "tasmania", "clouds": "clouds", "simulated": "oman"}


@resources.memory_guard()
def load(source: TableLike, spec: SpecLike | None = None) -> Trial:
    """Read a table of gauge-days, and check it against its spec.

    Parameters
    ----------
    source
        The path of a CSV, TSV, Excel or Parquet file, a DataFrame, or a built-in trial: "oman",
        "tasmania", "clouds", or "simulated", a generated one of Oman's shape.
    spec
        The path of a TOML file, a dictionary with the same keys, or a `Spec`. A built-in trial
        has its own, which for "oman" and "simulated" is the paper's model.

    Returns
    -------
    Trial

    Raises
    ------
    InputError
        If the table or the spec is wrong or ambiguous. The message names the cause and the cure.

    Examples
    --------
    >>> import rainattr
    >>> trial = rainattr.load("simulated")
    >>> trial.is_simulated, len(trial.days)
    (True, 740)
    """
    return make_trial(gather(*read(source, spec)))


@resources.memory_guard()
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
        empty, the rain was never seeded, and every device is written as off. It is reshaped,
        joined and checked as in `load`.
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
    file = Source.read(devices, replace(spec, sheet=None), corridors.device_headers(shape))
    source = replace(read_source(gauge_days, spec), devices=corridors.read_devices(file, spec))
    gathered = gather(source, replace(spec, corridors=replace(shape, devices=None)))
    warn(gathered.warnings)
    return gathered.rows


def read(source: TableLike, spec: SpecLike | None) -> tuple[Source, Spec]:
    """A table as it came, and its checked spec."""
    is_own_file = (
        isinstance(source, str) and source in cloud_seeding.FILES and Path(source).is_file()
    )
    if isinstance(source, str) and source in BUILT_IN and not (is_own_file and spec is not None):
        checked = built_in_spec(source) if spec is None else as_spec(spec)
        return _built_in(source), checked
    if spec is None:
        raise InputError(
            f"only {quoted(BUILT_IN)} have a built-in spec. For a table of your own, give a "
            "spec that names its rain and day, and any exposures."
        )
    checked = as_spec(spec)
    return read_source(source, checked), checked


def fetch(name: str) -> Path:
    """The folder that holds a real trial's files, which are downloaded first if need be."""
    is_oman = choose("real trial", name, ["oman", *cloud_seeding.FILES]) == "oman"
    return oman.fetch() if is_oman else cloud_seeding.fetch(name).parent


def built_in_spec(name: str = "oman") -> Spec:
    return Spec.read(book_root() / "data" / f"{BUILT_IN[name]}.toml")


def _built_in(name: str) -> Source:
    if name in cloud_seeding.FILES:
        table = cloud_seeding.clouds() if name == "clouds" else cloud_seeding.tasmania()
        return Source(table, name)
    if name == "oman":
        table, devices = oman.read()
        return Source(table, name, devices=devices, drawn_by=built_in_spec(), has_protocol=False)
    from rainattr.trials.built_in import simulated

    table, devices = simulated.generate()
    return Source(table, name, devices=devices, drawn_by=built_in_spec(), is_simulated=True)
