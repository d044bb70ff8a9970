"""The answer for a trial with no schedule, by the wild cluster bootstrap-t."""

from math import ceil, nan

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index
from rainattr.errors import blame
from rainattr.fitting import Fit
from rainattr.inference.answer import Answer, Interval
from rainattr.inference.monte_carlo import p_value, quantile_error, share_error
from rainattr.inference.runner import stream
from rainattr.model.design import Design
from rainattr.model.sandwich import Sandwich
from rainattr.resources import one_thread
from rainattr.trials.schedules.randomised import labels_by_row

DRAWS = 10_000
FEWEST_DAYS = 5  # With fewer that are seeded, or that are not, the interval misses too often.
# Five days against many count as five or so, and as fewer if they differ in size.
_FEWEST_EFFECTIVE_DAYS = 4


@one_thread()
@np.errstate(all="ignore")
def by_wild_bootstrap(fit: Fit, level: float, seed: int, draws: int = DRAWS) -> Answer:
    """It needs only that days are independent, and refits nothing."""
    design, gamma = fit.design, fit.downwind.batch.coefficients[:, 0]
    contrasts = np.zeros((2, len(gamma)))
    contrasts[0, design.n_covariates :] = _mean_z(design)  # the typical gain's
    contrasts[1, design.n_covariates :] = _natural_rain(design, gamma) @ design.z  # θ's
    gain, theta = typical_gain(design, gamma), _theta(design, gamma)
    spell = _spells(fit)
    sandwich = Sandwich(fit.downwind.batch, contrasts, spell)
    if _are_too_few(design, spell, sandwich):
        return Answer("wild", "model", level, Interval(gain), nan, nan, Interval(theta), None, {})

    t = sandwich.estimates[0] / sandwich.std_errors[0]
    t_star = sandwich.wild_t(stream(seed), draws)
    sizes = np.sort(np.abs(t_star), axis=1)

    def ends(share: float) -> Array:
        """A row for the gain and one for θ. The rank is that at which the test rejects."""
        q = sizes[:, min(ceil(round(share * (draws + 1), 6)), draws) - 1]
        for_gain, for_theta = (q * sandwich.std_errors * sandwich.directions).T
        gains = [typical_gain(design, gamma + way * for_gain) for way in (-1, 1)]
        thetas = [_theta(design, gamma + way * for_theta) for way in (-1, 1)]
        return np.array([gains, thetas])

    gain_ends, theta_ends = ends(level).tolist()
    low_error, high_error = quantile_error(ends, level, draws)[0].tolist()
    p_more = p_value(int(np.sum(t_star[0] >= t)), draws)
    p_two_sided = p_value(int(np.sum(sizes[0] >= abs(t))), draws)
    return Answer(
        method="wild",
        statistic="model",
        level=level,
        gain=Interval(gain, *gain_ends),
        p_value=p_more,
        p_two_sided=p_two_sided,
        percent_of_natural=Interval(theta, *theta_ends),
        total_rain=None,
        mc_se={
            "gain": 0.0,
            "low": low_error,
            "high": high_error,
            "p_value": float(share_error(p_more, draws)),
            "p_two_sided": float(share_error(p_two_sided, draws)),
        },
    )


def typical_gain(design: Design, gamma: Array) -> float:
    """exp(the mean of z'β over wet targets) − 1, in percent."""
    return float(100 * np.expm1(_mean_z(design) @ gamma[design.n_covariates :]))


def _spells(fit: Fit) -> Index:
    """The spell of each fitted row, or else its day. Spells' weather is nearer to independent."""
    plan = fit.trial.spec.randomisation
    if not (plan and plan.spell):
        return fit.design.day
    keys = ["spell"]
    if plan.blocks or plan.within:  # Each block may label its spells afresh.
        keys.append("blocks" if plan.blocks else "within")
    with blame(fit.trial.name):
        labels = [
            labels_by_row(fit.trial.table, fit.trial.spec, key).iloc[fit.design.origin]
            for key in keys
        ]
    return pd.MultiIndex.from_arrays(labels).factorize()[0]


def _are_too_few(design: Design, spell: Index, sandwich: Sandwich) -> bool:
    with_target, with_control = (
        len(set(spell[rows])) for rows in (design.is_target, ~design.is_target)
    )
    if with_target < FEWEST_DAYS or 0 < with_control < FEWEST_DAYS:
        return True
    # A control area has controls every day, though the comparison rests on the days that were off.
    return not sandwich.effective_days >= _FEWEST_EFFECTIVE_DAYS


def _theta(design: Design, gamma: Array) -> float:
    """That of `naive`, which no γ can make impossible."""
    natural = _natural_rain(design, gamma)[design.counted].sum()
    return float(100 * (design.rain[design.counted].sum() / natural - 1))


def _mean_z(design: Design) -> Array:
    return design.z[design.is_target].mean(axis=0)


def _natural_rain(design: Design, gamma: Array) -> Array:
    return design.rain * np.exp(-design.z @ gamma[design.n_covariates :])
