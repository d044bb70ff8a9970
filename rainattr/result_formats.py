"""How a result shows itself: as a title over a rounded table, or as JSON."""

import json
from abc import ABC, abstractmethod
from html import escape
from typing import Any

import pandas as pd

FORMAT = 1


class Tabular(ABC):
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """The result, already formatted as text."""

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._table().to_string(index_names=False)}"

    def _repr_html_(self) -> str:
        table = self._table().to_html(border=0, index_names=False)
        return f"<p>{escape(self._title())}</p>\n{table}"


def plain(table: pd.DataFrame) -> dict[Any, dict[Any, float | None]]:
    """A table of numbers by row, with None for any that JSON cannot hold."""
    return table.astype(object).where(table.abs() < float("inf"), None).to_dict(orient="index")


def with_errors(table: pd.DataFrame, errors: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    """The same, with each row's Monte Carlo errors under `mc_se`."""
    mc_se = plain(errors)
    return {name: row | {"mc_se": mc_se[name]} for name, row in plain(table).items()}


def to_json(result: Any) -> str:
    """A result's `to_dict`, in ASCII and without NaN, so that anything can read it."""
    return json.dumps({"format": FORMAT, **result.to_dict()}, indent=2, allow_nan=False)
