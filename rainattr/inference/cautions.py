"""Reasons to doubt an analysis, for the terminal, the JSON and the report alike."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.errors import count
from rainattr.fitting import Fit
from rainattr.inference.bootstrap import Bootstrap
from rainattr.inference.monte_carlo import has_thin_tail, tails
from rainattr.inference.rerandomisation import Rerandomisation, has_too_few
from rainattr.trials.words import Words

_FEW_DAYS = 50
_FEW_REPLICATES = 1000


class Caution(NamedTuple):
    """A sentence that names the doubt, and what follows from it."""

    doubt: str
    detail: str

    def __str__(self) -> str:
        return f"{self.doubt} {self.detail}"


def side_of_zero(low: float, high: float) -> str | None:
    """Where an interval lies: "above", "below", or None if it includes 0."""
    return "above" if low > 0 else "below" if high < 0 else None


def has_thin_tails(boot: Bootstrap) -> bool:
    """Whether too few replicates lie beyond the interval's ends to draw a conclusion."""
    return has_thin_tail(tails(boot.level)[0], boot.n_resamples)


def cautions(fit: Fit, boot: Bootstrap | None) -> list[Caution]:
    found = [small_trial(fit), boot and leaning(boot), boot and few_replicates(boot)]
    return [caution for caution in found if caution]


def small_trial(fit: Fit) -> Caution | None:
    if (days := fit.counts["n_days"]) >= _FEW_DAYS:
        return None
    cure = " If the schedule was random, add [randomisation] to the spec for a safer one."
    size = Words.of(fit.trial)(count(days, "wet day"))
    return Caution(
        "The trial is small.",
        f"With {size}, the estimate can be biased, and a bootstrap interval can be too "
        f"narrow.{'' if fit.trial.spec.randomisation else cure}",
    )


def leaning(boot: Bootstrap) -> Caution | None:
    tho, error = boot.summary().loc["tho"], boot.monte_carlo_error().at["tho", "mean"]
    if abs(lean := tho["mean"] - tho["estimate"]) <= max(0.1 * tho["sd"], 3 * error):
        return None
    return Caution(
        f"The estimate may lean {'high' if lean > 0 else 'low'}.",
        f"It is {tho['estimate']:z.1f}%, but averages {tho['mean']:z.1f}% when made again on "
        "resampled data. The bootstrap interval leans with it.",
    )


def few_replicates(boot: Bootstrap) -> Caution | None:
    is_thin = has_thin_tails(boot)
    if boot.n_resamples >= _FEW_REPLICATES and not is_thin:
        return None
    return Caution(
        f"The bootstrap interval comes from only {boot.n_resamples:,} replicates.",
        "Too few lie beyond its ends to draw a conclusion."
        if is_thin
        else "Its ends would move with another seed.",
    )


def disagreement(boot: Bootstrap | None, shuffles: Rerandomisation | None) -> Caution | None:
    """Compare `tho` with `model`, which rest on the same terms and the same wet readings."""
    if not (boot and shuffles) or (has_too_few(shuffles) and not shuffles.exact):
        return None
    ends = _ends(boot.summary(), shuffles.summary())
    first, second = ("excludes" if side_of_zero(*pair) else "includes" for pair in ends)
    if first == second or np.isnan(ends).any():
        return None
    errors = _ends(boot.monte_carlo_error(), shuffles.monte_carlo_error())
    luck = " An end is within two Monte Carlo errors of zero, so another seed could change this."
    return Caution(
        "The two intervals disagree.",
        f"The bootstrap's {first} zero, and rerandomisation's {second} it. Rerandomisation rests "
        "on fewer assumptions: it trusts how the schedule was drawn, where the bootstrap trusts "
        f"the whole model of rain.{luck if (abs(ends) < 2 * errors).any() else ''}",
    )


def _ends(of_boot: pd.DataFrame, of_shuffles: pd.DataFrame) -> np.ndarray:
    ends = ["low", "high"]
    return np.array([of_boot.loc["tho", ends], of_shuffles.loc["model", ends]])
