"""What a trial calls its days, its gauges and its rows.

The package writes of days, gauges and gauge-days downwind, as in Oman. Another trial may have
periods and areas, or clouds, and no wind.
"""

import re
from dataclasses import dataclass
from string import Template

import pandas as pd

from rainattr.errors import count
from rainattr.trials.roles import UPWIND
from rainattr.trials.trial import Trial

# Only a noun that is known reads well in a sentence. Each takes an "s" in the plural.
_CALENDAR = "hour|week|month|season|year"
_OCCASIONS = (
    "day|night|period|interval|cloud|cell|storm|event|episode|case|flight|mission|operation|"
    "experiment"
)
_GAUGES = "gauge|station|site|area|zone|region|district|catchment|basin|watershed|cell|pixel|cloud"


@dataclass(frozen=True)
class Words:
    """A trial's own nouns, for the sentences that speak of it."""

    day: str
    gauge: str
    has_wind: bool

    @classmethod
    def of(cls, trial: Trial) -> "Words":
        spec, table = trial.spec, trial.table
        has_wind = bool(
            spec.upwind
            or spec.corridors
            or (spec.randomisation and spec.randomisation.corridors)
            or (spec.role and (table[spec.role] == UPWIND).any())
        )
        if _are_days(trial.days):  # Then the "month" in Year-Month-Dy is only part of a date.
            day = _noun(spec.day, _OCCASIONS) or "day"
        else:
            day = _noun(spec.day, f"{_OCCASIONS}|{_CALENDAR}") or "occasion"
        usual = "gauge" if has_wind or spec.spatial else "site"
        gauge = _noun(spec.gauge or "", _GAUGES) or usual
        return cls(day, gauge, has_wind)

    @property
    def reading(self) -> str:
        """What a row of the table is."""
        return "gauge-day" if (self.gauge, self.day) == ("gauge", "day") else "reading"

    @property
    def a_day(self) -> str:
        return f"an {self.day}" if self.day.startswith((*"aeio", "hour")) else f"a {self.day}"

    def on_days(self, number: int) -> str:
        """Such as "on 3 days" or "in 3 storms"."""
        preposition = "on" if self.day in ("day", "night", "occasion") else "in"
        return f"{preposition} {count(number, self.day)}"

    def model(self, stage: str) -> str:
        """With no wind there is only one model, and nothing is downwind."""
        return f"{stage} model" if self.has_wind else "model"

    def fill(self, sentence: str, stage: str) -> str:
        """Give its nouns to a sentence from `model/`, which knows of no trial."""
        nouns = {"day": self.day, "gauge": self.gauge, "model": self.model(stage)}
        per_day = "a day" if self.day == "day" else f"per {self.day}"
        return Template(sentence).safe_substitute(nouns, a_day=self.a_day, per_day=per_day)


def _noun(column: str, known: str) -> str | None:
    """The noun that a column's name is about: "day" for TrialDay, storm_day or day_of_year."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", column).lower()
    nouns = re.findall(rf"\b({known})s?\b", re.split(" of | in ", spaced)[0])
    return nouns[-1] if nouns else None


def _are_days(days: pd.Index) -> bool:
    if isinstance(days, pd.DatetimeIndex):
        # Times may stand for hours, and dates that are never close for weeks or months.
        return days.normalize().is_unique and (days.diff() < pd.Timedelta(days=7)).any()
    return bool(re.search("day|date|doy|julian", str(days.name), re.IGNORECASE))
