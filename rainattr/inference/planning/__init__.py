"""Power: how long must a trial be to see an effect, or a gain, of a given size?"""

from collections.abc import Sequence
from pathlib import Path

from rainattr import memory
from rainattr.errors import InputError
from rainattr.fitting import Fit
from rainattr.inference.planning.effect import Plan, plan_effect
from rainattr.inference.planning.gain import GainPlan, plan_gain
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import confidence_level
from rainattr.tables.reading import TableLike
from rainattr.trials.spec import SpecLike
from rainattr.trials.trial import Trial


@memory.guard()
def plan(
    fit: Fit | Trial | TableLike,
    effect: float | None = None,
    days: int | Sequence[int] = (),
    *,
    gain: float | None = None,
    spec: SpecLike | None = None,
    design: str | None = None,
    n_datasets: int = 1000,
    level: float = 0.95,
    estimator: str = "tho",
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Plan | GainPlan:
    """The chance that new trials, of several lengths, would detect a gain or an effect.

    With `gain`, each simulated trial draws runs of past days with all their readings, draws a
    schedule as `draw_schedule` does, multiplies the targets' rain, and is tested as by
    `rerandomise`. If the past days were seeded, an estimate of that gain is taken out first.

    With `effect`, the fitted model is taken as true. Each simulated trial draws its days from this
    trial's, dry ones too, and its rain from the model, with β scaled to give the effect. It detects
    the effect if its estimate passes the `level` quantile of separate simulations with no effect.

    Parameters
    ----------
    fit
        A `Fit`. With `gain`, it may be a `Trial`, or any source that `load` takes, even one that
        was never seeded.
    effect : float
        The true θ, in percent. At 0 the power is the test's level.
    days : int or list of int
        The lengths to try.
    gain : float
        In place of `effect`: the percentage that is added at targets. A loss is negative.
    spec
        With `gain`: as for `load`, but the table may lack the switches and the targets.
    design : str
        With `gain`: "pairs", the default, or "balanced".
    n_datasets : int
        Simulated trials for each length. With `effect`, there are as many again with no effect.
    level : float
    estimator : str
        With `effect`: the estimator that is tested.
    rng, jobs, scheduler, checkpoint
        As for `bootstrap`.

    Returns
    -------
    Plan or GainPlan

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> power = rainattr.plan(fit, effect=20, days=[100, 800], n_datasets=100).summary().power
    >>> bool(power[100] < power[800])
    True
    >>> power = rainattr.plan("simulated", gain=50, days=60, n_datasets=20).summary().power
    >>> list(power.index)
    [('model', 60), ('total', 60), ('single', 60)]
    """
    level, runner = confidence_level(level), Runner.checked(rng, jobs, scheduler, checkpoint)
    if gain is not None and effect is None:
        if estimator != "tho":
            raise InputError("A plan for a gain tests no estimator. Leave `estimator` out.")
        past = fit.trial if isinstance(fit, Fit) else fit
        design = "pairs" if design is None else design
        return plan_gain(past, spec, gain, days, design, n_datasets, level, runner)
    if effect is None or gain is not None:
        raise InputError("Give either a gain or an effect, such as gain=10.")
    if spec is not None or design is not None:
        raise InputError("`spec` and `design` need a gain. An effect is planned from a Fit alone.")
    if not isinstance(fit, Fit):
        raise InputError(
            f"An effect needs a Fit, not a {type(fit).__name__}. Pass rainattr.fit(trial), or "
            "give a gain in place of the effect."
        )
    return plan_effect(fit, effect, days, estimator, n_datasets, level, runner)
