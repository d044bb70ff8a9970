"""The spec: which columns of a table play which part in the analysis."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError, model_validator

from rainattr.errors import InputError, blame, suggest
from rainattr.tables.cells import BLANKS
from rainattr.tables.names import fold
from rainattr.tables.text import read_text
from rainattr.trials import schema
from rainattr.trials.schema import Flag, Many, Names, Positive, Selection, Text, one_of

MAX_SPEC_BYTES = 10**6


@dataclass(frozen=True)
class _Section:
    """A TOML table, whose keys are the fields."""

    @classmethod
    def _name(cls) -> str:
        return cls.__name__.removesuffix("Options").lower()

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, content: Any, validate: Callable[[Any], Any]) -> Any:
        """None counts as left out, but a misspelt key is refused even then."""
        content = _unpack(content) if isinstance(content, cls) else content
        if not isinstance(content, Mapping):
            raise schema.wrong("a section of keys and values", content)
        known = [key.name for key in fields(cls)]
        prefix = "" if cls is Spec else f"{cls._name()}."
        for key in content:
            if key not in known:
                raise InputError(f"unknown key '{prefix}{key}'. {suggest(key, known)}")
        return validate({key: value for key, value in content.items() if value is not None})


@dataclass(frozen=True)
class Upwind(_Section):
    """The model of upwind rain, and how its prediction enters the downwind model."""

    covariates: Names = ()
    prediction: Annotated[str, one_of("marginal", "conditional")] = "marginal"
    enters_as: Annotated[str, one_of("covariate", "offset")] = "covariate"
    exclude: Selection = field(default_factory=dict)


@dataclass(frozen=True)
class Downwind(_Section):
    """The terms of x and z."""

    covariates: Names = ()
    exposures: Names = ()
    targets_only: Flag = False


@dataclass(frozen=True)
class Propensity(_Section):
    """The model of which wet gauge-days are targets."""

    covariates: Names = ()


@dataclass(frozen=True)
class Randomisation(_Section):
    """What was randomised, and which columns follow from it."""

    switches: Names
    corridors: Many[Text] = ()
    targets: Names = ()
    within: Text | None = None
    blocks: Text | None = None
    spell: Text | None = None
    statistic: Annotated[str, one_of("model", "total", "single", "double", "root_double")] = "model"

    def __post_init__(self) -> None:
        sizes = len(self.switches), len(self.corridors), len(self.targets)
        if not self.switches:
            raise InputError("randomisation.switches is empty. List the columns of the switches.")
        if sizes[1:] not in ((0, 0), (sizes[0], sizes[0])):
            raise InputError(
                "[randomisation] lists {} switches, {} corridors and {} targets. ".format(*sizes)
                + "Give a corridor and a target for each switch, or none."
            )


@dataclass(frozen=True)
class Corridors(_Section):
    """The columns and sizes that corridors are drawn from."""

    latitude: Text
    longitude: Text
    wind_from: Text
    length_km: Positive = 75.0
    width_km: Positive = 30.0
    devices: schema.File | None = None

    def draws_as(self, other: "Corridors | None") -> bool:
        """Whether the two give the same corridors round the same devices."""
        return other is not None and replace(self, devices=None) == replace(other, devices=None)


@dataclass(frozen=True)
class Spatial(_Section):
    """A Matérn correlation between the gauges of one day."""

    latitude: Text
    longitude: Text
    smoothness: Positive = 0.5


@dataclass(frozen=True)
class BootstrapOptions(_Section):
    """Redrawing which gauges are wet, and adjusting the rain of a replicate."""

    redraw_wet_gauges: Flag = False
    wet_covariates: Names | None = None
    min_probability: schema.Chance | None = None
    tip: Positive | None = None
    gauge_limits: schema.Limits | None = None
    total_limits: schema.Limits | None = None


@dataclass(frozen=True)
class Spec(_Section):
    """Which columns of a table play which part. Each attribute is a key of the TOML file.

    Make one with `Spec.read` or `Spec.from_dict`, which check it. In the model
    log y = x'α + z'β + u + e, `rain` names y, the gauges of one `day` share u, and `downwind` has
    the terms of x as ``covariates`` and of z as ``exposures``. Only those three are needed, and a
    section that is left out is None. :doc:`spec` gives every key and its default.

    Examples
    --------
    >>> import rainattr
    >>> keys = {"rain": "mm", "day": "date", "downwind": {"exposures": ["on"]}}
    >>> rainattr.Spec.from_dict(keys).downwind.exposures
    ('on',)
    """

    rain: Text
    day: schema.Day
    role: Text | None = None
    gauge: Text | None = None
    unit: Text | None = None
    missing: schema.Codes = ()
    decimal: Annotated[str, one_of(".", ",")] | None = None
    date_order: Annotated[str, one_of("dmy", "mdy", "ymd")] | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    keep: Selection = field(default_factory=dict)
    upwind: Upwind | None = None
    downwind: Downwind = Downwind()
    propensity: Propensity | None = None
    randomisation: Randomisation | None = None
    corridors: Corridors | None = None
    spatial: Spatial | None = None
    bootstrap: BootstrapOptions | None = None
    dry: Many[schema.Cell] = ()
    day_starts: schema.TimeOfDay | None = None
    wide: schema.Wide = ()
    join: schema.Files = ()
    drop: Selection = field(default_factory=dict)
    real: Selection = field(default_factory=dict)

    def __post_init__(self) -> None:
        size = len(self.day) if isinstance(self.day, tuple | list) else 1
        if size not in ((1, 2, 3, 4, 5) if self.day_starts else (1, 3)):
            raise InputError(
                "day must name one column, or three: the year, the month and the day. "
                "With day_starts, the time may follow, or after three the hour and the minute."
            )
        codes = self.missing
        codes = codes.get(self.rain, ()) if isinstance(codes, Mapping) else codes
        for code in self.dry:
            if fold(code) in BLANKS or fold(code) in map(fold, codes):
                raise InputError(f'dry lists {code!r}, which means "no reading". Remove it.')

    @property
    def files(self) -> tuple[schema.Located, ...]:
        """The further files that it names."""
        if self.corridors and self.corridors.devices:
            return (*self.join, self.corridors.devices)
        return self.join

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Spec":
        """Read and check a TOML file.

        Parameters
        ----------
        path
            The file, in UTF-8 or as Windows saves it.
        """
        with blame(Path(path).name):
            spec = _check(_parse_toml(read_text(Path(path), MAX_SPEC_BYTES)))
        for other in spec.files:
            other.folder = Path(path).absolute().parent
        return spec

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Spec":
        """Check a dictionary with the keys of the TOML file.

        Parameters
        ----------
        content
            A section is a dictionary within it. None counts as left out.
        """
        with blame("spec"):
            return _check(content)

    def to_toml(self) -> str:
        """The text of a TOML file that reads back as this spec."""
        import tomli_w

        return tomli_w.dumps(_unpack(self))


SpecLike = Spec | Mapping[str, Any] | str | os.PathLike[str]


def as_spec(spec: SpecLike) -> Spec:
    """A checked spec from a path, a dictionary or a Spec."""
    if isinstance(spec, str | os.PathLike):
        return Spec.read(spec)
    return Spec.from_dict(_unpack(spec))


def revise(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """The spec with these keys changed. Sections merge key by key, and None removes."""
    content, plan = _unpack(spec), changes.get("randomisation")
    # Inherited blocks would overrule the `within` that was asked for.
    if isinstance(plan, Mapping) and "within" in plan:
        content.get("randomisation", {}).pop("blocks", None)
    for name, change in changes.items():
        merges = isinstance(change, Mapping) and isinstance(content.get(name), Mapping)
        content[name] = {**content[name], **change} if merges else change
    return Spec.from_dict(content)


@cache
def _adapter() -> TypeAdapter[Spec]:
    """Made on first use, so that a process that checks no spec starts sooner."""
    return TypeAdapter(Spec)


def _check(content: Any) -> Spec:
    """The spec, or else its first mistake in plain words."""
    try:
        return _adapter().validate_python(content)
    except ValidationError as errors:
        first = errors.errors()[0]
    path = first["loc"][:-2] if first["loc"][-1:] == ("[key]",) else first["loc"]
    key = ".".join(part for part in path if isinstance(part, str))
    if first["type"] == "missing":
        raise InputError(f"the key '{key}' is required. Add it.")
    cause = first["ctx"]["error"]
    raise cause if isinstance(cause, InputError) else InputError(f"{key or 'a spec'} {cause}")


def _unpack(value: Any) -> Any:
    """Plain dictionaries and lists, without what is unset."""
    if is_dataclass(value):
        pairs = vars(value).items()
        return {name: _unpack(item) for name, item in pairs if item not in (None, (), {})}
    if isinstance(value, Mapping):
        return {name: _unpack(item) for name, item in value.items()}
    return list(value) if isinstance(value, tuple) else value


def _parse_toml(content: str) -> dict[str, Any]:
    lines = content.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
    try:
        parsed = tomllib.loads(lines)
    except (ValueError, RecursionError) as error:
        cure = 'Write each line as key = "text", key = ["a", "b"] or [section].'
        if any(mark in lines for mark in "“”‘’"):
            cure = 'Replace its curly quotes with straight ones (").'
        raise InputError(f"this is not valid TOML: {error}. {cure}") from None
    # A line added at the end of a file falls into the last section.
    sections = {kind._name() for kind in _Section.__subclasses__()}
    plain_keys = {key.name for key in fields(Spec)} - sections - {"keep", "drop"}
    for name, part in parsed.items():
        if name in sections and isinstance(part, dict):
            for stray in plain_keys.intersection(part):
                raise InputError(f"{stray!r} stands under [{name}]. Move it above every section.")
    return parsed
