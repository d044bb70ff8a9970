"""What a trial calls its days, its gauges and its rows.

The package writes of days, gauges and gauge-days downwind, as in Oman. Another trial may have
periods and areas, or clouds, and no wind.
"""

import re
from dataclasses import dataclass

import pandas as pd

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
    """A trial's own nouns. Call it to put a sentence of the package's into them."""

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

    def __call__(self, text: str) -> str:
        """The text must hold nothing of the user's, since a column's name would change too."""
        if not self.has_wind:
            text = re.sub(",? downwind", "", text)
        if self.day != "day":
            text = text.replace("daily rain", "rain per day").replace("row a day", "row per day")
        if self.day not in ("day", "night", "occasion"):
            text = re.sub(r"\bon(?= [\d,]+ days?\b)", "in", text)
        # A hyphen marks the name of an option, such as within-day.
        nouns = r"(?<![\w-])(an? )?(gauge-day|gauge|day)(?=s?(?![\w-]))"
        return re.sub(nouns, self._own, text, flags=re.IGNORECASE)

    def _own(self, found: re.Match[str]) -> str:
        row = "gauge-day" if (self.gauge, self.day) == ("gauge", "day") else "reading"
        own = {"day": self.day, "gauge": self.gauge, "gauge-day": row}[found[2].lower()]
        if found[1]:
            own = f"{'an' if re.match('[aeio]|hour', own) else 'a'} {own}"
        return own.capitalize() if found[0][0].isupper() else own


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
