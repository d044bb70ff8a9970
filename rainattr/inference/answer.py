"""The one answer of an analysis: what it holds, and how a rerandomisation gives it."""

from dataclasses import dataclass
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from rainattr.arrays import Array
from rainattr.inference.readings import knows_dry
from rainattr.inference.rerandomisation import Rerandomisation
from rainattr.inference.statistics import leading_statistic

_OF_TOTAL_RAIN = ("double", "root_double", "total", "single")  # from the sharpest


class Interval(NamedTuple):
    """An estimate and its interval. An unbounded end is infinite, and a missing figure is NaN."""

    estimate: float
    low: float = nan
    high: float = nan

    @property
    def side(self) -> str | None:
        """Where it lies of zero: "above", "below", or None if it includes zero."""
        if self.low > 0:
            return "above"
        return "below" if self.high < 0 else None


class TotalRain(NamedTuple):
    """The gain in all the rain at targets, and the water that it comes to."""

    statistic: str
    gain: Interval
    extra_rain: Interval
    extra_rain_per_reading: Interval


@dataclass(frozen=True)
class Answer:
    """The gain at targets, and how sure it is. It is the `answer` of an `Analysis`.

    Each interval has an `estimate`, a `low` and a `high`.

    Attributes
    ----------
    method : str
        "rerandomisation" or "wild".
    statistic : str
        With `model`, the gain is the typical one of a wet target. With any other it is in total.
    level : float
    gain : interval
        In percent.
    p_value, p_two_sided : float
        Of no effect. The first is one-sided, and small if rain was added.
    percent_of_natural : interval
        The θ that follows by this method, which is not that of `tho`.
    total_rain
        Its `statistic`, and the intervals `gain`, `extra_rain` and `extra_rain_per_reading`. It is
        None without a schedule.
    mc_se : dict
        The Monte Carlo errors of the gain, of its ends, and of the p-values.
    """

    method: str
    statistic: str
    level: float
    gain: Interval
    p_value: float
    p_two_sided: float
    percent_of_natural: Interval
    total_rain: TotalRain | None
    mc_se: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain data, with None for a figure that is missing or unbounded."""
        return _plain(vars(self))


def by_rerandomisation(shuffles: Rerandomisation) -> Answer:
    summary = shuffles.summary()
    name = leading_statistic(shuffles.trial, summary.index)
    of_total = name
    if name == "model":
        of_total = next(each for each in _OF_TOTAL_RAIN if each in summary.index)
    return Answer(
        method="rerandomisation",
        statistic=name,
        level=shuffles.level,
        gain=Interval(*shuffles._undiluted(name, "gain")),
        p_value=float(summary.at[name, "p_value"]),
        p_two_sided=float(summary.at[name, "p_two_sided"]),
        percent_of_natural=Interval(*shuffles._undiluted(name, "percent_of_natural")),
        total_rain=_total_rain(shuffles, of_total),
        mc_se=shuffles.monte_carlo_error().loc[name].to_dict(),
    )


def _total_rain(shuffles: Rerandomisation, name: str) -> TotalRain:
    trial, stage = shuffles.trial, shuffles.trial.downwind
    at_targets = trial.rain[stage.rows][stage.is_target(trial.table)[stage.rows]]
    gain = np.array(shuffles._undiluted(name, "gain"))
    with np.errstate(invalid="ignore"):
        extra = np.where(np.isinf(gain), gain, at_targets.sum() * gain / (100 + gain))
    readings = len(at_targets) if knows_dry(trial) else nan
    return TotalRain(name, _interval(gain), _interval(extra), _interval(extra / readings))


def _interval(figures: Array) -> Interval:
    return Interval(*figures.tolist())


def _plain(value: Any) -> Any:
    if isinstance(value, Interval | TotalRain):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return None if isinstance(value, float) and not isfinite(value) else value
