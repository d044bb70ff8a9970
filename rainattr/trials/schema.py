"""The kinds of value in a spec, for pydantic to check. A ValueError here follows the key's name."""

import datetime
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    InstanceOf,
    PlainValidator,
    WrapValidator,
)

from rainattr.errors import suggest
from rainattr.tables.names import fold


def one_of(*options: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if fold(value) not in options:
            raise ValueError(f"cannot be {value!r}. {suggest(value, options)}")
        return fold(value)

    return BeforeValidator(check)


def wrong(wanted: str, value: Any) -> ValueError:
    return ValueError(f"must be {wanted}, not {repr(value)[:80]}.")


def _called(wanted: str) -> WrapValidator:
    """Take a NumPy scalar as Python's own, and put pydantic's refusal in these words."""

    def check(value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value.item() if getattr(value, "shape", None) == () else value)
        except ValueError:
            raise wrong(wanted, value) from None

    return WrapValidator(check)


def _listed(value: Any) -> list[Any]:
    """One value stands for a list of one."""
    is_list = np.iterable(value) and not isinstance(value, str | Mapping)
    return list(value) if is_list else [value]


def _stripped(text: str) -> str:
    if not text.strip():
        raise ValueError
    return text.strip()


def _distinct(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text, times in Counter(texts).items():
        if times > 1:
            raise ValueError(f"lists {text!r} twice. Remove one.")
    return texts


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError
    return pair


def _by_column(table: Any) -> dict[Any, Any]:
    """TOML reads `Gauge.ID = [1]` as a table within a table, so join such names again."""
    if not isinstance(table, Mapping):
        raise wrong("a table of Column = [values]", table)
    columns: dict[Any, Any] = {}
    for name, values in table.items():
        if isinstance(values, Mapping):
            columns |= _by_column({f"{name}.{rest}": inner for rest, inner in values.items()})
        elif values is not None:
            columns[name] = values
    return columns


def _checked_as(kind: Any) -> GetPydanticSchema:
    """For a key that has two forms, of which a validator turns one into the other."""
    return GetPydanticSchema(lambda _, schema_of: schema_of(kind))


def _by_column_or_for_all(codes: Any, validate: Callable[[Any], Any]) -> Any:
    if isinstance(codes, Mapping):
        return validate(codes)
    try:
        return validate({"all": _listed(codes)})["all"]
    except ValueError:
        raise wrong("a list of numbers, texts or dates", codes) from None


def _one_or_several(names: tuple[str, ...]) -> str | tuple[str, ...]:
    return names[0] if len(names) == 1 else names


def _all_or_listed(columns: Any, validate: Callable[[Any], Any]) -> Any:
    if isinstance(columns, bool):
        return columns or ()
    if fold(columns) in ("true", "false"):
        raise wrong("true without quotes, or a list of columns", columns)
    # Stations are often numbered.
    return validate([str(name) if type(name) is int else name for name in _listed(columns)])


def _time_of_day(value: Any) -> str:
    found = re.fullmatch(r"([01]?\d|2[0-3])(?:[:.h]?([0-5]\d)(?::00)?)?", str(value).strip())
    if not found or isinstance(value, float):
        raise wrong('a time of day from "00:00" to "23:59"', value)
    return f"{int(found[1]):02}:{found[2] or '00'}"


class Located(str):
    """A path as a spec writes it, which knows the folder that it is relative to."""

    folder = Path()

    @property
    def path(self) -> Path:
        return self.folder / self


def _located(value: Any) -> Located:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip():
        raise wrong("a path in quotes", value)
    return value if isinstance(value, Located) else Located(os.fspath(value).strip())


Text = Annotated[InstanceOf[str], AfterValidator(_stripped), _called("some text in quotes")]
Flag = Annotated[bool, Field(strict=True), _called("true or false, without quotes")]
Positive = Annotated[float, Field(strict=True, gt=0, lt=1e300), _called("a number above 0")]
Chance = Annotated[float, Field(strict=True, ge=0, lt=1), _called("a number from 0 to below 1")]
Cell = Annotated[
    InstanceOf[str] | InstanceOf[int] | InstanceOf[float] | InstanceOf[datetime.date],
    _called("a list of numbers, texts or dates"),
]

Item = TypeVar("Item")
Many = Annotated[tuple[Item, ...], BeforeValidator(_listed)]
Names = Annotated[Many[Text], AfterValidator(_distinct)]
Limits = Annotated[
    tuple[Positive, Positive],
    BeforeValidator(_listed),
    AfterValidator(_rising),
    _called("two numbers above 0, the lower first"),
]
Selection = Annotated[dict[Text, Many[Cell]], BeforeValidator(_by_column)]
Codes = Annotated[Any, _checked_as(Selection), WrapValidator(_by_column_or_for_all)]
Day = Annotated[Any, _checked_as(Names), AfterValidator(_one_or_several)]
Wide = Annotated[Any, _checked_as(Names), WrapValidator(_all_or_listed)]
TimeOfDay = Annotated[str, PlainValidator(_time_of_day)]
File = Annotated[Located, PlainValidator(_located)]
Files = Annotated[Many[File], AfterValidator(_distinct)]
