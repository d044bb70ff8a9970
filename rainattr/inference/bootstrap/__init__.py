"""The bootstrap of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rainattr import memory
from rainattr.errors import InputError, warn
from rainattr.fitting import Fit
from rainattr.inference.bootstrap.gauges import Gauges
from rainattr.inference.bootstrap.resampling import resampler
from rainattr.inference.bootstrap.result import Bootstrap
from rainattr.inference.bootstrap.schemes import SCHEMES, scheme_name
from rainattr.inference.checkpoint import identity
from rainattr.inference.record import Record
from rainattr.inference.replicates import need_of_rows
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import check_fit, confidence_level, whole_number, without_failures
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import CAPS, estimator_names
from rainattr.model.sandwich import understatement
from rainattr.model.threads import one_thread
from rainattr.trials.terms import matrix
from rainattr.trials.words import Words

_WITHOUT_POOLS = ("parametric", "cluster")
UNDERSTATED = 1.3  # A right model passes this ratio in under a tenth of even the smallest trials.


@memory.guard()
def bootstrap(
    fit: Fit,
    n_resamples: int | None = None,
    *,
    scheme: str | None = None,
    level: float = 0.95,
    estimators: str | Sequence[str] | None = None,
    rng: Seed = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Bootstrap:
    """Find how far θ̂ and the model's estimates would move if the trial were run again.

    Each replicate adds new day effects and errors to the fitted x'α̂ + z'β̂, refits the downwind
    model, and works out attribution afresh. `expected_log_rain` is held fixed. The interval trusts
    the model, where that of `rerandomise` trusts the schedule.

    Parameters
    ----------
    fit : Fit
    n_resamples : int, optional
        B, the number of replicates. By default 10,000, or 200 for a spatial model.
    scheme : str, optional
        How u and e are drawn. `preb1`, the paper's and the default, draws them from the days'
        residuals, rescaled to σ̂²ᵤ and σ̂²ₑ; `preb0`, `preb2`, `reb0`, `reb1`, `reb2` and `mreb1` are
        its relatives. `parametric`, the default for a spatial model, draws them as Gaussian.
        `cluster` draws whole days, with their own rain, x and z. It takes the default's place
        where that would be too narrow, or has too few residuals to draw from.
    level : float
        The intervals' confidence level, such as 0.95.
    estimators : str or list of str, optional
        Compute only these, which is quicker. The replicates are the same.
    rng : int or numpy.random.Generator
        The seed. On one machine it fixes every byte of the result.
    jobs : int
        How many processes to use, or -1 for one on each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    checkpoint : path, optional
        A folder that keeps finished work, from which the same call resumes.

    Returns
    -------
    Bootstrap
        `summary()` has the intervals, and `replicates()` the B values of θ̂* for each estimator.

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> tho = rainattr.bootstrap(fit, 500, rng=1).summary().loc["tho"]
    >>> bool(tho.low < tho.estimate < tho.high)
    True
    """
    check_fit(fit)
    batch = fit.downwind.batch
    default = 10_000 if batch.errors.fits_in_batches else 200
    count = whole_number(
        "The number of replicates", default if n_resamples is None else n_resamples, 2
    )
    level, runner = confidence_level(level), Runner.checked(rng, jobs, scheduler, checkpoint)
    scheme, doubts = _sound_scheme(fit, scheme)
    said = warn(map(Words.of(fit.trial), doubts))
    names, gauges = estimator_names(batch, estimators), Gauges.of(fit)
    record = Record.of(fit, names, dry_too=bool(gauges and gauges.redraws))
    with one_thread():
        work = resampler(record, scheme, gauges)

    def settings() -> dict[str, Any]:
        chosen = {"scheme": scheme, "estimators": record.estimators}
        return chosen | (identity(fit) if gauges is None else _gauge_identity(fit, gauges))

    rows = runner.run("bootstrap", work, count, work.task_size, settings, work.need)
    cure = f"try the {_others(scheme)} scheme. With --bootstrap 0 you get the estimate alone"
    rows, failed, warnings = without_failures(rows, "bootstrap replicates", record.cure(cure))
    boot = Bootstrap(fit, scheme, count, failed, level, runner.seed, (), record, rows)
    return replace(boot, warnings=(*fit.warnings, *said, *warnings, *_at_caps(boot)))


def check_room(fit: Fit, count: int) -> None:
    """Refuse more replicates than could be kept, for a caller that has other long work first."""
    batch = fit.downwind.batch
    Runner(0).check_room("bootstrap", count, need_of_rows(Record(batch, estimator_names(batch))))


def bootstrap_scheme(fit: Fit, name: str | None) -> str:
    """The chosen scheme or the default, checked against the spec."""
    name = scheme_name(fit.downwind.batch, name)
    if SCHEMES[name].noise is None and Gauges.are_on(fit):
        raise InputError(
            f"The {name} scheme reuses observed rain, so the [bootstrap] options have nothing "
            "to act on. Remove them from the spec, or choose another scheme."
        )
    return name


def _sound_scheme(fit: Fit, name: str | None) -> tuple[str, list[str]]:
    """The scheme to use, and what to say of it. One that was named is never changed."""
    scheme = bootstrap_scheme(fit, name)
    if not (fault := _fault(fit.downwind.batch, scheme)):
        return scheme, []
    if Gauges.are_on(fit):
        return scheme, [f"{fault} Remove [bootstrap] from the spec, and use the cluster scheme."]
    if name is not None or len(fit.design.sizes) < 2:
        return scheme, [f"{fault} Use the cluster scheme, which draws whole days."]
    return "cluster", [f"{fault} The cluster scheme, which draws whole days, is used in its place."]


def _fault(fit: FitBatch, scheme: str) -> str | None:
    """Why this scheme's interval can't be trusted on this trial, if it can't."""
    if SCHEMES[scheme].noise is None:  # Whole days do not rely on the model's error.
        return None
    design = fit.design
    if scheme not in _WITHOUT_POOLS and 0 < len(design.day) - len(design.sizes) < 10:
        return f"Hardly any day has two wet rows, so {scheme} has few residuals to draw from."
    with one_thread():
        ratio = understatement(fit)
    if ratio > UNDERSTATED:
        return (
            "The model understates its error: judged by how the days differ, the effect's standard "
            f"error is {ratio:.2f} times the model's. So a {scheme} interval is too narrow."
        )
    return None


def _at_caps(boot: Bootstrap) -> Iterator[str]:
    """These are kept and not logged, as the tables say "at cap" where it matters."""
    for name, ends in boot._capped_ends.items():
        lacks = "interval" if "low" in ends else "upper end to its interval"
        yield (
            f"{name} has no {lacks}, because its replicates pile up at its cap of {CAPS[name]:g}%. "
            "Read another estimator."
        )


def _others(scheme: str) -> str:
    return " or ".join(name for name in _WITHOUT_POOLS if name != scheme)


def _gauge_identity(fit: Fit, gauges: Gauges) -> dict[str, Any]:
    trial, stage = fit.trial, fit.trial.downwind
    assert trial.spec.bootstrap is not None
    columns = (*stage.covariates, *stage.exposures, *trial.wet_covariates)
    columns += trial.upwind.covariates if trial.upwind else ()
    rows = stage.rows if gauges.redraws else stage.wet
    arrays = (trial.rain[rows], trial.day[rows], matrix(columns, trial.table.iloc[rows]))
    options = {key: value for key, value in vars(trial.spec.bootstrap).items() if value}
    return identity(fit, *arrays) | {"options": options}
