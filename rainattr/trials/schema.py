"""Check the nested dictionaries of a TOML file against frozen dataclasses."""

import dataclasses
import datetime
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from rainattr.errors import InputError, suggest
from rainattr.tables.names import fold

# Takes a value and the key that it stands under. Gives the value to keep, or raises.
Check = Callable[[Any, str], Any]


def key(check: Check, default: Any = dataclasses.MISSING) -> Any:
    """A dataclass field that is read from the TOML key of the same name."""
    if default == {}:
        return dataclasses.field(default_factory=dict, metadata={"check": check})
    return dataclasses.field(default=default, metadata={"check": check})


def _wrong(where: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{where} must be {wanted}, not {repr(value)[:80]}.")


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if getattr(value, "shape", None) == () else value


def text(value: Any, where: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise _wrong(where, "some text in quotes", value)
    return value.strip()


def flag(value: Any, where: str) -> bool:
    if not isinstance(_plain(value), bool):
        raise _wrong(where, "true or false, without quotes", value)
    return bool(value)


def cell(value: Any, where: str) -> Any:
    value = _plain(value)
    if not isinstance(value, str | int | float | datetime.date):
        raise _wrong(where, "a list of numbers, texts or dates", value)
    return value


def number(wanted: str, allowed: Callable[[float], bool]) -> Check:
    def check(value: Any, where: str) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and -1e300 < value < 1e300 and allowed(float(value))):
            raise _wrong(where, f"a number {wanted}", value)
        return float(value)

    return check


positive = number("above 0", lambda x: x > 0)


def choice(*options: str) -> Check:
    def check(value: Any, where: str) -> str:
        if fold(value) not in options:
            raise InputError(f"{where} cannot be {value!r}. {suggest(value, options)}")
        return fold(value)

    return check


def many(each: Check) -> Check:
    """A list. One value stands for a list of one."""

    def check(value: Any, where: str) -> tuple[Any, ...]:
        is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return tuple(each(item, where) for item in (value if is_list else [value]))

    return check


def distinct_texts(value: Any, where: str) -> tuple[str, ...]:
    texts = many(text)(value, where)
    seen = set()
    for item in texts:
        if item in seen:
            raise InputError(f"{where} lists {item!r} twice. Remove one.")
        seen.add(item)
    return texts


def limits(value: Any, where: str) -> tuple[float, float]:
    pair = many(positive)(value, where)
    if len(pair) != 2 or pair[0] > pair[1]:
        raise _wrong(where, "two numbers, the lower first", value)
    return pair


def selection(value: Any, where: str) -> dict[str, tuple[Any, ...]]:
    """A table of `Column = [values]`."""
    if not isinstance(value, Mapping):
        raise _wrong(where, "a table of Column = [values]", value)
    chosen: dict[str, tuple[Any, ...]] = {}
    for column, values in value.items():
        if isinstance(values, Mapping):  # TOML reads Gauge.ID = [1] as a table within a table
            dotted = {f"{column}.{rest}": inner for rest, inner in values.items()}
            chosen |= selection(dotted, where)
        elif values is not None:
            chosen[text(column, where)] = many(cell)(values, f"{where}.{column}")
    return chosen


def section(kind: Any) -> Check:
    """A TOML table whose keys are the fields of a dataclass."""

    def check(value: Any, where: str) -> Any:
        if isinstance(value, kind):
            value = unpack(value)
        if not isinstance(value, Mapping):
            raise _wrong(where or "a spec", "a section of keys and values", value)
        fields = {field.name: field for field in dataclasses.fields(kind)}
        prefix = f"{where}." if where else ""
        for name in value:
            if name not in fields:
                raise InputError(f"unknown key '{prefix}{name}'. {suggest(name, fields)}")
        given = {}
        for name, field in fields.items():
            if value.get(name) is not None:
                given[name] = field.metadata["check"](value[name], prefix + name)
            elif field.default is field.default_factory:
                raise InputError(f"the key '{prefix}{name}' is required. Add it.")
        return kind(**given)

    return check


def unpack(value: Any) -> Any:
    """The inverse of `section`: plain dictionaries and lists, without what is unset."""
    if dataclasses.is_dataclass(value):
        pairs = vars(value).items()
        return {name: unpack(item) for name, item in pairs if item not in (None, (), {})}
    if isinstance(value, Mapping):
        return {name: unpack(item) for name, item in value.items()}
    return list(value) if isinstance(value, tuple) else value
