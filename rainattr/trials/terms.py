"""From the terms of a spec to the columns of a model matrix. Nothing is evaluated as code."""

import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError
from rainattr.tables import cells
from rainattr.tables.names import Headers
from rainattr.trials.spec import Spec

MAX_COLUMNS = 500
# As patsy and R write a factor. The nearest name would be the bare column, which is a trend.
_FOREIGN_FACTOR = re.compile(r"(?i)(?:c|as[._]factor)\s*\(\s*([^,]*?)\s*(?:,.*)?\)")

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]


@dataclass(frozen=True)
class Part:
    """One of the things that a term multiplies."""

    written: str
    column: str
    kind: Literal["plain", "log", "factor", "equals"]
    level: Any = None
    is_switch: bool = False

    def values(self, table: Table) -> Array:
        if self.kind == "equals":
            return np.asarray(table[self.column] == self.level, dtype=np.float64)
        values = np.asarray(table[self.column], dtype=np.float64)
        if self.kind == "log":
            return np.log(np.where(values > 0, values, np.nan))
        # A device that is not deployed is off.
        return np.where(np.isnan(values), 0.0, values) if self.is_switch else values


@dataclass(frozen=True)
class Term:
    """A term as the spec writes it: a product of parts."""

    written: str
    parts: tuple[Part, ...]

    @property
    def sources(self) -> tuple[str, ...]:
        """The table's columns that it reads."""
        return tuple(dict.fromkeys(part.column for part in self.parts))


@dataclass(frozen=True)
class Column(Term):
    """One column of a model matrix: a term in which each factor stands at one level."""

    @property
    def name(self) -> str:
        """The name of its coefficient."""
        return self.written

    def values(self, table: Table) -> Array:
        """Its value in each row of a DataFrame, or of a dictionary of arrays."""
        product = self.parts[0].values(table)
        for part in self.parts[1:]:
            product = product * part.values(table)
        return product


def matrix(columns: Sequence[Column], table: Table) -> Array:
    """The columns side by side. With no columns, `table` must be a DataFrame."""
    if not columns:
        return np.empty((len(table), 0))
    return np.column_stack([column.values(table) for column in columns])


def with_intercept(columns: Sequence[Column], table: pd.DataFrame) -> Array:
    return np.column_stack([np.ones(len(table)), matrix(columns, table)])


def sources(terms: Sequence[Term]) -> list[str]:
    """The table's columns that any of the terms reads."""
    return list(dict.fromkeys(name for term in terms for name in term.sources))


def written_in(spec: Spec) -> dict[str, tuple[str, ...]]:
    """The terms of each part of a spec."""
    return {
        "covariates": spec.downwind.covariates,
        "exposures": spec.downwind.exposures,
        "upwind": spec.upwind.covariates if spec.upwind else (),
        "propensity": spec.propensity.covariates if spec.propensity else (),
        "wet": (spec.bootstrap and spec.bootstrap.wet_covariates) or (),
    }


def split(written: str, headers: Headers) -> list[Part]:
    """A term's parts. A header may itself hold a colon, an equals sign or brackets."""
    pieces = written.split(":")
    if len(pieces) > 20:
        raise InputError(f"the term {written[:40]!r}... has over 20 parts. Shorten it.")
    parts = []
    while pieces:
        runs = (":".join(pieces[:n]).strip() for n in range(1, len(pieces) + 1))
        readings = [(n, _read_part(run, headers)) for n, run in enumerate(runs, 1)]
        known = [(n, part) for n, part in readings if part.column in headers]
        # The longest header wins, and a level ends at the next colon.
        used, part = max(known or readings[:1], key=lambda reading: len(reading[1].column))
        parts.append(part)
        pieces = pieces[used:]
    return parts


def parse(written: str, headers: Headers) -> Term:
    """Read a term, all of whose columns must be among the headers."""
    parts = []
    for part in split(written, headers):
        try:
            parts.append(replace(part, column=headers.find(part.column)))
        except InputError as error:
            if (call := _FOREIGN_FACTOR.fullmatch(part.column)) and call[1] in headers:
                raise InputError(
                    f"in the term {written!r}, write factor({call[1]}) for {part.column}."
                ) from None
            grammar = " A term is Column, log(Column), factor(Column), Column=value, or a:b."
            if not part.column or re.search(r"[()*+^~/]", part.column):
                raise InputError(f"in the term {written!r}, {error}{grammar}") from None
            raise type(error)(f"in the term {written!r}, {error}") from None
    return Term(written, tuple(parts))


def _read_part(written: str, headers: Headers) -> Part:
    if written in headers:
        return Part(written, written, "plain")
    if call := re.fullmatch(r"(log|factor)\s*\((.*)\)", written, re.IGNORECASE):
        return Part(written, call[2].strip(), "log" if call[1].lower() == "log" else "factor")
    splits = [(written[: m.start()], written[m.end() :]) for m in re.finditer("=", written)]
    if not splits:
        return Part(written, written, "plain")
    column, level = next((split for split in splits if split[0] in headers), splits[0])
    return Part(written, column.strip(), "equals", level.strip())


def bind(term: Term, table: pd.DataFrame, spec: Spec) -> Term:
    """Settle what depends on the cleaned table: which parts are factors, and each named level."""
    switches = spec.randomisation.switches if spec.randomisation else ()
    parts = []
    for part in term.parts:
        column = table[part.column]
        if part.kind == "equals":
            part = replace(part, level=cells.find_value(part.level, column, spec.date_order))
        elif part.kind == "log" and not pd.api.types.is_numeric_dtype(column):
            raise InputError(f"{part.column!r} holds labels, so it has no logarithm. Remove log().")
        elif part.kind == "plain" and not pd.api.types.is_numeric_dtype(column):
            part = replace(part, kind="factor")
        parts.append(replace(part, is_switch=part.column in switches))
    return Term(term.written, tuple(parts))


def factors(terms: Sequence[Term]) -> list[str]:
    """The table's columns that the terms treat as factors."""
    return list(dict.fromkeys(p.column for t in terms for p in t.parts if p.kind == "factor"))


def expand(
    terms: Sequence[Term], levels: Mapping[str, Sequence[Any]], off_first: Collection[str] = ()
) -> tuple[Column, ...]:
    """A column for each term, or for each level of its factors.

    A factor loses its first level where the intercept or another term stands for that. So do those
    in `off_first`, in which it means off.
    """
    columns: list[Column] = []
    for term in terms:
        choices, is_whole = [], True
        for part in term.parts:
            if part.kind != "factor":
                choices.append([part])
                is_whole = False
            elif (
                len(term.parts) == 1
                or part.column in off_first
                or modifies_another(term, part, terms)
            ):
                # A lone level is kept, so that the checks meet it as a column that never varies.
                choices.append(_indicators(part, levels[part.column][1:] or levels[part.column]))
                is_whole = False
            else:
                choices.append(_indicators(part, levels[part.column]))
        check_width(len(columns) + math.prod(map(len, choices)), term.written)
        crossings = list(itertools.product(*choices))
        # All the crossings of factors alone would add up to the intercept.
        for parts in crossings[1:] if is_whole else crossings:
            name = term.written if parts == term.parts else ":".join(p.written for p in parts)
            columns.append(Column(name, parts))
    return tuple(columns)


def modifies_another(term: Term, part: Part, terms: Sequence[Term]) -> bool:
    """Whether the term without this part is among the terms too."""
    rest = {(other.column, other.level) for other in term.parts if other is not part}
    return any(rest == {(p.column, p.level) for p in other.parts} for other in terms)


def _indicators(factor: Part, levels: Sequence[Any]) -> list[Part]:
    return [
        Part(f"{factor.column}={cells.label(level)}", factor.column, "equals", level)
        for level in levels[: MAX_COLUMNS + 1]
    ]


def check_width(width: int, last_term: str) -> None:
    if width > MAX_COLUMNS:
        raise InputError(
            f"with {last_term!r} the model passes the limit of {MAX_COLUMNS} columns. "
            "Use fewer terms, or factors with fewer levels."
        )
