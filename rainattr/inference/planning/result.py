"""A table of power, which is always shown with what it assumes."""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from rainattr.inference.monte_carlo import share_error
from rainattr.result_formats import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class GainPlan(Tabular):
    """Power against a trial's length, by statistic. `rainattr.plan` makes one.

    Attributes
    ----------
    datasets : DataFrame
        A row for each simulated trial and `statistic`: the length in `days`, the one-sided
        `p_value` in the direction of the gain, and `p_two_sided`. They are NaN if the statistic
        could not be computed.
    gain : float
    design : str
    headline : str
        The statistic that leads `analyse` under this spec. It comes first in every table.
    level : float
    n_datasets : int
    n_resamples : int
        The shuffles in each simulated trial.
    gain_removed : float or None
        The gain, in percent, that was taken out of a seeded history.
    seed : int
    assumptions, warnings : tuple of str
    """

    datasets: pd.DataFrame
    gain: float
    design: str
    headline: str
    level: float
    n_datasets: int
    n_resamples: int
    gain_removed: float | None
    seed: int
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """For each statistic and length: the `power` as a share, its `mc_se`, and `failed`.

        `power` is of the one-sided test. `power_two_sided`, with `mc_se_two_sided`, is the chance
        that the interval leaves out 0. A trial that failed detects nothing.
        """
        trials, alpha = self.datasets, round(1 - self.level, 12)
        groups = [trials["statistic"], trials["days"]]
        columns: dict[str, pd.Series] = {}
        for suffix, p in {"": trials["p_value"], "_two_sided": trials["p_two_sided"]}.items():
            power = (p <= alpha).groupby(groups, sort=False).mean()
            columns |= {
                f"power{suffix}": power,
                f"mc_se{suffix}": share_error(power, self.n_datasets),
            }
        failed = trials["p_value"].isna().groupby(groups, sort=False).sum()
        return pd.DataFrame(columns | {"failed": failed})

    def to_dict(self) -> dict[str, Any]:
        """The plan as the plain data that `rainattr plan --json` prints."""
        lengths = []
        for days, table in self.summary().groupby("days"):
            statistics = table.droplevel("days").to_dict(orient="index")
            lengths.append({"days": days, **statistics[self.headline], "statistics": statistics})
        return {
            "gain": self.gain,
            "design": self.design,
            "level": self.level,
            "headline": self.headline,
            "datasets": self.n_datasets,
            "replicates": self.n_resamples,
            "gain_removed": self.gain_removed,
            "seed": self.seed,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "lengths": lengths,
        }

    def __repr__(self) -> str:
        notes = (textwrap.fill(f"- {n}", 90, subsequent_indent="  ") for n in self.assumptions)
        return "\n".join([super().__repr__(), "\nWhat this plan assumes:", *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.assumptions)
        return f"{super()._repr_html_()}\n<p>What this plan assumes:</p>\n<ul>{notes}</ul>"

    @property
    def _change(self) -> str:
        return f"{'loss' if self.gain < 0 else 'gain'} of {abs(self.gain):g}%"

    def _title(self) -> str:
        return (
            f"Chance of detecting a {self._change} at targets by rerandomisation, at the "
            f"{100 * (1 - self.level):g}% level, from {self.n_datasets:,} simulated trials a length"
        )

    def _table(self) -> pd.DataFrame:
        table = self.summary().drop(columns="failed").map("{:.3f}".format)
        table = table.set_axis(["one-sided", "mc_se", "two-sided", "mc_se"], axis="columns")
        return table.rename(index="{:,} days".format, level="days")
