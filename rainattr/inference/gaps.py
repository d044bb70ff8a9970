"""Tell a record that skips its dry days from one that is whole but for its breaks."""

import pandas as pd

from rainattr.errors import InputError, count, quoted
from rainattr.tables import cells
from rainattr.trials.shapes.calendar import as_dates
from rainattr.trials.spec import Spec

_SHORTEST_BREAK = 7  # skipped days
_FEW_BREAKS = 3
# A trial that is a twentieth shorter has at most two points less power, which is about the Monte
# Carlo error of a plan. And dry spells come far more often than once in twenty wet days.
_ONE_IN = 20


def refuse_skipped_days(days: pd.Series, spec: Spec) -> None:
    """Without its dry days a record seems wetter, and a trial drawn from it too powerful.

    A record's own step counts as a day, so one that is kept weekly or monthly is whole.
    """
    days = days.dropna().drop_duplicates().reset_index(drop=True)
    steps = _steps(days)
    if steps.empty:
        return
    # The least step could be one stray reading, and in a dry climate the median is a gap.
    skipped = (steps / steps.quantile(0.25, interpolation="lower")).round() - 1
    gaps = skipped[skipped > 0]
    breaks = gaps[gaps >= _SHORTEST_BREAK].nlargest(_FEW_BREAKS + len(days) // _ONE_IN)
    others = gaps.drop(breaks.index)
    if others.sum() <= max(1, len(days) // _ONE_IN):
        return
    cure = (
        "Add the missing rows: with a rain of 0 if the day was dry, and no value if it was unread."
    )
    if spec.keep:
        cure += f" If [keep] drops those days, by {quoted(spec.keep)}, let it keep them."
    raise InputError(
        f"column {spec.day!r} skips days: it has {count(len(gaps), 'gap')} among "
        f"{count(len(days), 'day')}, as just before {cells.label(days[others.index[0]])}. If "
        f"those days were dry, a plan without them would overstate the power. {cure} If the new "
        "trial will count only days like those that are here, number them 1, 2, 3 and so on."
    )


def _steps(days: pd.Series) -> pd.Series:
    """How long after the one before each day comes, wherever that can be told."""
    if cells.is_text(days):
        # Labels such as D12 or "12 June" can be compared if they differ only in their last number.
        parts = days.str.extract(r"^(.*?)([0-9]+)([^0-9]*)$").dropna()
        steps = parts[1].astype(float).sort_values().groupby([parts[0], parts[2]]).diff()
    else:
        # As numbers, 20270630 and 20270701 would seem to have a gap between them.
        steps = as_dates(days).sort_values().diff()
    if pd.api.types.is_timedelta64_dtype(steps):
        steps = steps.dt.days
    return steps[steps > 0]
