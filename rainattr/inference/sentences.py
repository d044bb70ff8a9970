"""The answer in plain words, for the terminal, a notebook and the report alike.

They are written for someone who will read nothing else, and give that reader nothing to do. The
cautions are about the paper's estimate, and go wherever its tables do.
"""

from collections.abc import Callable
from math import isfinite, isnan
from typing import NamedTuple

from rainattr.errors import count
from rainattr.fitting import Fit
from rainattr.inference import wild
from rainattr.inference.answer import Answer, Interval, TotalRain
from rainattr.inference.bootstrap import Bootstrap
from rainattr.inference.monte_carlo import has_thin_tail, tails
from rainattr.trials.words import Words

SIMULATED = "These data are simulated. Nothing here is evidence about real rain."
_UNLIKELY = 0.05
_FEW_DAYS = 50
_FEW_REPLICATES = 1000


def paragraphs(fit: Fit, answer: Answer | None, boot: Bootstrap | None) -> list[str]:
    """The estimate, how sure it is, what it rests on, the water, and the paper's own result."""
    if answer is None:
        gain = wild.typical_gain(fit.design, fit.downwind.batch.coefficients[:, 0])
        unsure = "No interval was computed, so nothing here says how far off that may be."
        return [_estimate("model", gain), unsure, _by_the_paper(fit)]

    found = [_estimate(answer.statistic, answer.gain.estimate)]
    if answer.method == "wild" and isnan(answer.p_value):
        return [*found, _why_no_interval(fit), _by_the_paper(fit)]
    found += [_how_sure(answer), _what_it_rests_on(fit, answer)]
    if answer.total_rain:
        found.append(_water(answer.total_rain, answer.statistic, fit.trial.spec.unit))
    return [*found, _by_the_paper(fit, boot, answer.gain.side)]


def _estimate(statistic: str, gain: float) -> str:
    what = "typical gain in rain" if statistic == "model" else "gain in total rain"
    size = f"is estimated at {_percent(gain)}" if isfinite(gain) else "cannot be estimated"
    return f"At the targets, where the treatment was on, the {what} {size}."


def _how_sure(answer: Answer) -> str:
    gain, interval = answer.gain, f"The {100 * answer.level:g}% interval"
    p = f"two-sided p = {answer.p_two_sided:.2g}"
    if isnan(gain.low):
        return f"{interval} is empty: no one gain at every target fits the rain ({p})."
    if gain.side:
        change = "gain" if gain.side == "above" else "loss"
        verdict = f"It rules out zero ({p}), so luck alone is unlikely to explain the {change}."
        if answer.p_two_sided > _UNLIKELY:
            verdict = f"It rules out zero ({p}), but a 95% interval would not."
    else:
        verdict = f"It does not rule out zero ({p}), so an effect is neither shown nor disproved."
    is_close = abs(answer.p_two_sided - (1 - answer.level)) < 2 * answer.mc_se["p_two_sided"]
    if is_close and (isfinite(gain.low) or isfinite(gain.high)):
        verdict += " That is so close that another run of the analysis could change it."
    return f"{interval} for the true gain is {_span(gain, _percent)}. {verdict}"


def _why_no_interval(fit: Fit) -> str:
    return (
        "No interval can be given, so that figure may be all luck. It takes at least "
        f"{wild.FEWEST_DAYS} wet {_independent_unit(fit)}s with the treatment on, and as many with "
        "it off."
    )


def _what_it_rests_on(fit: Fit, answer: Answer) -> str:
    if answer.method == "wild":
        return (
            f"This rests on each {_independent_unit(fit)} being independent of the others (a wild "
            "bootstrap). It makes no use of a random schedule, so it cannot tell a working "
            "treatment from one given where or when more rain would have fallen anyway."
        )
    text = (
        "This rests on the on/off schedule having been drawn at random (rerandomisation), and "
        "takes the switches to be as scheduled."
    )
    if not fit.trial._source.has_protocol:
        text += " Its blocks, the groups of days that were drawn together, are only inferred."
    return text


def _independent_unit(fit: Fit) -> str:
    plan = fit.trial.spec.randomisation
    return "spell" if plan and plan.spell else Words.of(fit.trial).day


def _water(total: TotalRain, leading: str, unit: str | None) -> str:
    gain, extra, each = total.gain, total.extra_rain, total.extra_rain_per_reading
    if not isfinite(gain.estimate):
        return "The extra water at the targets cannot be estimated."
    text, suffix = "", f" {unit}" if unit else ""
    if leading == "model":
        text = (
            "Adding up all that fell at the targets, the gain in total rain is "
            f"{_percent(gain.estimate)} ({_span(gain, _percent)}). "
        )
    text += "The extra water is " if unit else "In the table's unit, the extra water is "
    if isfinite(each.estimate):
        text += f"{_amount(each.estimate)}{suffix} a reading, or "
    summed = f"{_amount(extra.estimate)}{suffix} ({_span(extra, _amount)})"
    return f"{text}{summed} summed over all the targets' readings."


def _by_the_paper(fit: Fit, boot: Bootstrap | None = None, side: str | None = None) -> str:
    """`side` is where the answer's own interval lies of zero."""
    theta = _percent(fit.attribution().at["tho", "percent_of_natural"])
    disagreement = ""
    if boot:
        by_tho = Interval(*boot.summary().loc["tho", ["estimate", "low", "high"]])
        name = "cluster bootstrap" if boot.scheme == "cluster" else "bootstrap interval"
        theta += f" ({name} {_span(by_tho, _percent)})"
        if by_tho.side != side:
            disagreement = (
                " It assumes more, so where the two disagree the first answer is the safer."
            )
    supposes = f"takes the gain to be the same for every {Words.of(fit.trial).day}"
    if fit.counts["n_control"] and not fit.design.targets_only:
        supposes = f"averages targets with untreated controls, which dilutes a gain, and {supposes}"
    return (
        f"The paper's method (tho) gives {theta}. "
        f"That method, published by Tho, Chambers and Welsh, {supposes}.{disagreement}"
    )


def _span(interval: Interval, written: Callable[[float], str]) -> str:
    low, high = interval.low, interval.high
    if isfinite(low) and isfinite(high):
        return f"{written(low)} to {written(high)}"
    if isfinite(low):
        return f"{written(low)} or more, with no upper bound"
    if isfinite(high):
        return f"{written(high)} or less"
    return "unbounded" if low < high else "empty"


def _percent(value: float) -> str:
    return f"{value:+,.{1 if abs(value) < 100 else 0}f}%"


def _amount(value: float) -> str:
    """Three figures, since rain may come in any unit."""
    rounded = f"{value:.2e}"
    places = max(0, 2 - int(rounded.partition("e")[2]))
    return f"{float(rounded):+,.{places}f}"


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
    size = count(days, f"wet {Words.of(fit.trial).day}")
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
