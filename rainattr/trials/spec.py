"""The spec: which columns of a table play which part in the analysis."""

# ruff: noqa: RUF009 (`key` is `dataclasses.field` with a check)

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from rainattr.errors import InputError, blame
from rainattr.tables.text import read_text
from rainattr.trials import schema
from rainattr.trials.schema import choice, distinct_texts, flag, key, number, section, text

MAX_SPEC_BYTES = 10**6


@dataclass(frozen=True)
class Upwind:
    """The model of upwind rain, and how its prediction enters the downwind model."""

    covariates: tuple[str, ...] = key(distinct_texts, ())
    prediction: str = key(choice("marginal", "conditional"), "marginal")
    enters_as: str = key(choice("covariate", "offset"), "covariate")
    exclude: dict[str, tuple[Any, ...]] = key(schema.selection, {})


@dataclass(frozen=True)
class Downwind:
    """The terms of x and z."""

    covariates: tuple[str, ...] = key(distinct_texts, ())
    exposures: tuple[str, ...] = key(distinct_texts, ())
    targets_only: bool = key(flag, False)


@dataclass(frozen=True)
class Propensity:
    """The model of which wet gauge-days are targets."""

    covariates: tuple[str, ...] = key(distinct_texts, ())


@dataclass(frozen=True)
class Randomisation:
    """What was randomised, and which columns follow from it."""

    switches: tuple[str, ...] = key(distinct_texts)
    corridors: tuple[str, ...] = key(schema.many(text), ())
    targets: tuple[str, ...] = key(distinct_texts, ())
    within: str | None = key(text, None)
    blocks: str | None = key(text, None)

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
class Corridors:
    """The columns and sizes that corridors are drawn from."""

    latitude: str = key(text)
    longitude: str = key(text)
    wind_from: str = key(text)
    length_km: float = key(schema.positive, 75.0)
    width_km: float = key(schema.positive, 30.0)


@dataclass(frozen=True)
class Spatial:
    """A Matérn correlation between the gauges of one day."""

    latitude: str = key(text)
    longitude: str = key(text)
    smoothness: float = key(schema.positive, 0.5)


@dataclass(frozen=True)
class Bootstrap:
    """Redrawing which gauges are wet, and adjusting the rain of a replicate."""

    redraw_wet_gauges: bool = key(flag, False)
    wet_covariates: tuple[str, ...] | None = key(distinct_texts, None)
    min_probability: float | None = key(number("from 0 to below 1", lambda x: 0 <= x < 1), None)
    tip: float | None = key(schema.positive, None)
    gauge_limits: tuple[float, float] | None = key(schema.limits, None)
    total_limits: tuple[float, float] | None = key(schema.limits, None)


@dataclass(frozen=True)
class Spec:
    """Which columns of a table play which part. Each attribute is a key of the TOML file.

    Make one with `Spec.read` or `Spec.from_dict`, which check it. A section that the spec
    leaves out is None.

    Examples
    --------
    >>> import rainattr
    >>> keys = {"rain": "mm", "day": "date", "downwind": {"exposures": ["on"]}}
    >>> rainattr.Spec.from_dict(keys).downwind.exposures
    ('on',)
    """

    rain: str = key(text)
    day: str = key(text)
    role: str | None = key(text, None)
    gauge: str | None = key(text, None)
    unit: str | None = key(text, None)
    missing: tuple[Any, ...] = key(schema.many(schema.cell), ())
    decimal: str | None = key(choice(".", ","), None)
    date_order: str | None = key(choice("dmy", "mdy", "ymd"), None)
    encoding: str | None = key(text, None)
    sheet: str | None = key(text, None)
    keep: dict[str, tuple[Any, ...]] = key(schema.selection, {})
    upwind: Upwind | None = key(section(Upwind), None)
    downwind: Downwind = key(section(Downwind), Downwind())
    propensity: Propensity | None = key(section(Propensity), None)
    randomisation: Randomisation | None = key(section(Randomisation), None)
    corridors: Corridors | None = key(section(Corridors), None)
    spatial: Spatial | None = key(section(Spatial), None)
    bootstrap: Bootstrap | None = key(section(Bootstrap), None)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Spec":
        """Read and check a TOML file.

        Parameters
        ----------
        path
            The file, in UTF-8 or as Windows saves it.
        """
        with blame(Path(path).name):
            content = read_text(Path(path), MAX_SPEC_BYTES)
            return section(cls)(_parse_toml(content), "")

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Spec":
        """Check a dictionary with the keys of the TOML file.

        Parameters
        ----------
        content
            A section is a dictionary within it. None counts as left out.
        """
        with blame("spec"):
            return section(cls)(content, "")

    def to_toml(self) -> str:
        """The text of a TOML file that reads back as this spec."""
        import tomli_w

        return tomli_w.dumps(schema.unpack(self))


SpecLike = Spec | Mapping[str, Any] | str | os.PathLike[str]


def as_spec(spec: SpecLike) -> Spec:
    """A checked spec from a path, a dictionary or a Spec."""
    if isinstance(spec, str | os.PathLike):
        return Spec.read(spec)
    return Spec.from_dict(schema.unpack(spec))


def revise(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """The spec with these keys changed. Sections merge key by key, and None removes."""
    content, plan = schema.unpack(spec), changes.get("randomisation")
    # Inherited blocks would overrule the `within` that was asked for.
    if isinstance(plan, Mapping) and "within" in plan:
        content.get("randomisation", {}).pop("blocks", None)
    for name, change in changes.items():
        merges = isinstance(change, Mapping) and isinstance(content.get(name), Mapping)
        content[name] = {**content[name], **change} if merges else change
    return Spec.from_dict(content)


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
    plain_keys = {field.name for field in fields(Spec) if str(field.type).startswith("str")}
    for name, part in parsed.items():
        if name != "keep" and isinstance(part, dict):
            for stray in (plain_keys | {"rain", "day", "missing"}).intersection(part):
                raise InputError(f"{stray!r} stands under [{name}]. Move it above every section.")
    return parsed
