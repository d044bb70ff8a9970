"""A trial's real rain under a schedule that it never had."""

from dataclasses import replace
from numbers import Integral, Real

import numpy as np
import pandas as pd

from rainattr.errors import InputError, blame
from rainattr.trials import checks, selection
from rainattr.trials.gauge_days import gather
from rainattr.trials.roles import CONTROL, DOWNWIND, TARGET
from rainattr.trials.trial import Trial, make_trial

_LABEL = " (fake schedule)"


def fake_schedule(
    trial: Trial, rng: int | np.random.Generator = 1, *, without_gain: float = 0
) -> Trial:
    """The same trial with its switches redrawn, for a placebo study.

    Whole days swap their patterns within blocks, as in `rerandomise`. The targets and the roles
    follow the switches. The rain stays, and so does any other column.

    Parameters
    ----------
    trial
        Its spec needs `[randomisation]`. Only the days within `[keep]` are redrawn.
    rng
        The seed.
    without_gain
        A gain, in percent, to take out of the rain at the real targets first.

    Examples
    --------
    >>> import rainattr
    >>> trial = rainattr.load("simulated")
    >>> fakes = [rainattr.fit(rainattr.fake_schedule(trial, seed)) for seed in range(5)]
    >>> real = rainattr.fit(trial).attribution().extra_rain["tho"]
    >>> sum(fake.attribution().extra_rain["tho"] > real for fake in fakes).item()
    0
    """
    if not isinstance(trial, Trial):
        raise InputError(f"This needs a Trial, not a {type(trial).__name__}. A fit has fit.trial.")
    if not isinstance(without_gain, Real) or not -100 < without_gain < np.inf:
        raise InputError(f"without_gain must be a percentage over -100, not {without_gain!r}.")
    if not (isinstance(rng, np.random.Generator) or (isinstance(rng, Integral) and rng >= 0)):
        raise InputError(f"The seed must be a whole number from 0, not {rng!r}.")

    randomised = trial.randomised
    sources = randomised.as_drawn.draw(np.random.default_rng(rng), 1)[:, 0]
    redrawn = randomised.switches.iloc[sources]
    changed = _switched(trial, redrawn)
    if without_gain:
        is_target = trial.downwind.is_target(trial.table)
        natural = np.where(is_target, trial.rain / (1 + without_gain / 100), trial.rain)
        changed[trial.spec.rain] = pd.Series(natural, trial.table.index)
    table = trial.table.assign(**changed)

    # `respecify` starts from the source, so the source must have the fake schedule too.
    real, spec = trial._gauge_days, trial.spec
    outside = real.rows[real.reason.isin(selection.REASONS)]
    rows = pd.concat([table, outside]) if len(outside) else table
    on_rowless = redrawn.iloc[randomised.rowless_day].set_axis(randomised.rowless.index)
    rowless = randomised.rowless.assign(**on_rowless)
    name, drawn_by = trial.name.removesuffix(_LABEL) + _LABEL, real.source.drawn_by
    source = replace(
        real.source,
        frame=rows,
        is_untyped=False,
        rowless=rowless,
        name=name,
        drawn_by=drawn_by and replace(drawn_by, corridors=spec.corridors or drawn_by.corridors),
        is_fake=True,
    )
    if changed.keys() & {*spec.keep, *spec.drop, *(spec.upwind.exclude if spec.upwind else ())}:
        return make_trial(gather(source, spec))
    # The same rows are chosen, which spares most of the time that loading takes.
    with blame(name):
        stage, wet = trial.downwind, table.iloc[trial.downwind.wet]
        checks.check_exposures(stage.exposures, wet)
        checks.check_rank(stage.covariates + stage.exposures, wet, "downwind")
    reason = real.reason[rows.index]
    fake = replace(real, rows=rows, reason=reason, rowless=rowless, source=source, source_spec=spec)
    return replace(trial, name=name, source_spec=spec, _gauge_days=fake)


def _switched(trial: Trial, switches: pd.DataFrame) -> dict[str, pd.Series]:
    """The switch, target and role columns when the schedule's days have these switches."""
    table, plan, has_day = trial.table, trial.randomised.plan, trial.day >= 0
    states = switches.iloc[trial.randomised.day].set_axis(table.index)
    changed = {name: states[name].where(has_day, table[name]) for name in plan.switches}
    for switch, corridor, target in zip(plan.switches, plan.corridors, plan.targets, strict=False):
        product = changed[switch].fillna(0) * table[corridor].fillna(0)
        changed[target] = product.where(table[target].notna())
    if role := trial.spec.role:
        is_downwind = table[role].isin(DOWNWIND)
        is_target = is_downwind & trial.downwind.is_target(table.assign(**changed))
        changed[role] = table[role].mask(is_downwind, CONTROL).mask(is_target, TARGET)
    return changed
