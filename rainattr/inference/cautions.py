"""Reasons to doubt the paper's estimate and its bootstrap, which go wherever their tables do."""

from typing import NamedTuple

from rainattr.errors import count
from rainattr.fitting import Fit
from rainattr.inference.bootstrap import Bootstrap
from rainattr.inference.monte_carlo import has_thin_tail, tails
from rainattr.trials.words import Words

_FEW_DAYS = 50
_FEW_REPLICATES = 1000


class Caution(NamedTuple):
    """A sentence that names the doubt, and what follows from it."""

    doubt: str
    detail: str

    def __str__(self) -> str:
        return f"{self.doubt} {self.detail}"


def cautions(fit: Fit, boot: Bootstrap | None) -> list[Caution]:
    found = [small_trial(fit)]
    if boot:
        found += [leaning(boot), few_replicates(boot)]
    return [caution for caution in found if caution]


def small_trial(fit: Fit) -> Caution | None:
    if (days := fit.counts["n_days"]) >= _FEW_DAYS:
        return None
    size = Words.of(fit.trial)(count(days, "wet day"))
    return Caution(
        "The trial is small.",
        f"With {size}, the paper's estimate can be biased, and its interval too narrow.",
    )


def leaning(boot: Bootstrap) -> Caution | None:
    tho, error = boot.summary().loc["tho"], boot.monte_carlo_error().at["tho", "mean"]
    if abs(lean := tho["mean"] - tho["estimate"]) <= max(0.1 * tho["sd"], 3 * error):
        return None
    return Caution(
        f"The paper's estimate may lean {'high' if lean > 0 else 'low'}.",
        f"It is {tho['estimate']:z.1f}%, but averages {tho['mean']:z.1f}% when made again on "
        "resampled data. The bootstrap interval leans with it.",
    )


def few_replicates(boot: Bootstrap) -> Caution | None:
    is_thin = has_thin_tail(tails(boot.level)[0], boot.n_resamples)
    if boot.n_resamples >= _FEW_REPLICATES and not is_thin:
        return None
    return Caution(
        f"The bootstrap interval comes from only {boot.n_resamples:,} replicates.",
        "Too few lie beyond its ends to draw a conclusion."
        if is_thin
        else "Its ends would move with another seed.",
    )
