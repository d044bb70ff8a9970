"""The kinds of value in a spec, for pydantic to check. A ValueError here follows the key's name."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, WrapValidator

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
