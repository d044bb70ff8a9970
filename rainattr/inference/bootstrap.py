"""The bootstrap: draw new rain from a fit, refit it, and record what the estimators find."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rainattr import resources
from rainattr.arrays import Array, Index
from rainattr.errors import choose
from rainattr.fitting import Fit
from rainattr.inference import monte_carlo
from rainattr.inference.checkpoint import identity
from rainattr.inference.gauges import Gauges
from rainattr.inference.monte_carlo import tails
from rainattr.inference.replicates import FAILURES, Recorder, fits_a_task, without_failures
from rainattr.inference.runner import (
    Runner,
    Seed,
    Where,
    check_fit,
    confidence_level,
    stream,
    whole_number,
)
from rainattr.inference.schemes import SCHEMES, WITHOUT_POOLS, sound_scheme
from rainattr.model.batch import FitBatch, Fitter, Noise, batch_size
from rainattr.model.design import rows_of_days
from rainattr.model.estimators import CAPS, QUANTITIES, estimator_names
from rainattr.model.many_designs import RedrawnDays, can_batch
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.result_formats import Tabular, with_errors


@resources.frugal()
def bootstrap(
    fit: Fit,
    n_resamples: int | None = None,
    *,
    scheme: str | None = None,
    level: float = 0.95,
    estimators: str | Sequence[str] | None = None,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Bootstrap":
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
    if n_resamples is None:
        n_resamples = 10_000 if fit.downwind.batch.errors.fits_in_batches else 200
    count = whole_number("The number of replicates", n_resamples, 2)
    level, runner = confidence_level(level), Runner(rng, **where)
    scheme, doubts = sound_scheme(fit, scheme)
    names, gauges = estimator_names(fit.downwind.batch, estimators), Gauges.of(fit)
    recorder = Recorder.of(fit, names, dry_too=gauges is not None and gauges.redraws)

    def settings() -> dict[str, Any]:
        trial = gauges.identity(fit) if gauges else identity(fit)
        return {"scheme": scheme, "estimators": names} | trial

    rows = runner.run("bootstrap", resampler(recorder, scheme, gauges), count, settings)
    others = " or ".join(name for name in WITHOUT_POOLS if name != scheme)
    cure = recorder.cure(f"try the {others} scheme. With --bootstrap 0 you get the estimate alone")
    rows, failed, failures = without_failures(rows, "bootstrap replicates", cure)
    boot = Bootstrap(fit, scheme, count, failed, level, runner.seed, (), recorder, rows)
    return replace(boot, warnings=(*fit.warnings, *doubts, *failures, *boot._notes_on_caps()))


class Resampler(ABC):
    """The loop of a bootstrap, as work for the runner. Checkpoints depend on both its sizes."""

    def __init__(self, recorder: Recorder) -> None:
        self.record, self.fit, self.row_length = recorder, recorder.fit, recorder.row_length
        self.batch_size, self.task_size = 1, fits_a_task(self.fit)

    def __call__(self, seed: int, task: range) -> Array:
        return self.replicates(stream(seed, task.start), len(task))

    def replicates(self, rng: np.random.Generator, count: int) -> Array:
        rows = self.record.blank(count)
        for start in range(0, count, self.batch_size):
            batch = rows[start : start + self.batch_size]
            with suppress(*FAILURES):
                batch[:] = self.batch(rng, len(batch))
        return rows

    @abstractmethod
    def batch(self, rng: np.random.Generator, size: int) -> Array:
        """Draw some replicates, refit them, and record a row for each."""


class NewRain(Resampler):
    """The paper's: the same design, with the fitted effects plus new noise."""

    def __init__(
        self, recorder: Recorder, noise: Noise, refit: Fitter, gauges: Gauges | None
    ) -> None:
        super().__init__(recorder)
        self.noise, self.refit, self.gauges = noise, refit, gauges
        self.mean = self.fit.design.predict(self.fit.coefficients)
        if self.fit.errors.fits_in_batches and (size := batch_size(self.fit.design)) > 1:
            self.batch_size, self.task_size = size, 16 * size  # about 0.1 s of work in Oman

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        log_rain = self.noise(rng, self.fit.design, size)  # u* + e*, a column for each replicate
        log_rain += self.mean  # x'α̂ + z'β̂
        if self.gauges:
            log_rain = self.gauges.read(rng, log_rain)
        fits = self.refit(log_rain)
        return self.record(fits)


class NewGauges(Resampler):
    """The same, on a new set of wet gauges."""

    def __init__(self, recorder: Recorder, noise: Noise, gauges: Gauges) -> None:
        super().__init__(recorder)
        self.noise, self.gauges = noise, gauges

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        design = self.gauges.draw_wet(rng)
        refit = self.fit.errors.fitter(design, near=self.fit)
        log_rain = design.predict(self.fit.coefficients) + self.noise(rng, design, size)
        return self.record(refit(self.gauges.read(rng, log_rain)))


class NewDays(Resampler):
    """Days drawn with replacement, each with its own rain, X and Z."""

    def __init__(self, recorder: Recorder) -> None:
        super().__init__(recorder)
        self.refit_together = None
        if can_batch(self.fit) and not recorder.effects:
            self.refit_together = RedrawnDays(self.fit)
            self.batch_size = self.refit_together.batch_size

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        days = len(self.fit.design.sizes)
        draws = rng.integers(days, size=(size, days))
        if self.refit_together:
            rows = self.record(self.refit_together(draws))
        else:
            rows = self.record.blank(size)
        return self.record.fill_blanks(rows, draws, self.refit_alone)

    def refit_alone(self, days: Index) -> FitBatch:
        design = self.fit.design
        rows, day = rows_of_days(design.sizes, days)
        refit = self.fit.errors.fitter(design.take(rows, day), near=self.fit)
        return refit(self.fit.log_rain[rows])


def resampler(
    recorder: Recorder, scheme: str, gauges: Gauges | None = None, refit: Fitter | None = None
) -> Resampler:
    """`refit` is a fitter of this design that is already set up, if there is one."""
    fit, noise_of = recorder.fit, SCHEMES[scheme].noise
    if noise_of is None:
        return NewDays(recorder)
    if gauges and gauges.redraws:
        return NewGauges(recorder, noise_of(fit), gauges)
    refit = refit or fit.errors.fitter(fit.design, near=fit)
    return NewRain(recorder, noise_of(fit), refit, gauges)


def check_room(fit: Fit, count: int) -> None:
    """Refuse more replicates than could be kept, for a caller that has other long work first."""
    batch = fit.downwind.batch
    resources.check_replicates(
        "bootstrap", count, Recorder(batch, estimator_names(batch)).row_length
    )


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Tabular):
    """The replicates of a bootstrap. `rainattr.bootstrap` makes one.

    A `quantity` is `percent_of_natural` (θ), `percent_of_observed`, `extra_rain`, `coefficients`,
    `variances` or, with `[propensity]`, `treatment_effects`.

    Attributes
    ----------
    fit : Fit
    scheme : str
    n_resamples : int
        B, the number of replicates drawn.
    failed : int
        How many of them could not be fitted.
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and the bootstrap's own, such as why it used the `cluster` scheme.
    """

    fit: Fit
    scheme: str
    n_resamples: int
    failed: int
    level: float
    seed: int
    warnings: tuple[str, ...]
    _recorder: Recorder
    _rows: Array

    def replicates(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """A row for each replicate, and a column for each estimator, coefficient or variance."""
        draws = self._read(self._rows, quantity)
        if SCHEMES[self.scheme].shifted and quantity != "variances":
            return draws + (self._estimates(quantity) - draws.mean())
        return draws

    def summary(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """The `estimate`, and the replicates' `mean`, `sd`, `low`, `high` and `p_value`.

        `low` and `high` are the percentile interval. `p_value` is the share of replicates at or
        below 0, so a share of 0 means less than 1/B: `p_text` writes it so. An end that lies at
        an estimator's cap is NaN, and if both do, so is `p_value`. So is the row of a day variance
        that cannot be estimated.
        """
        draws = self.replicates(quantity)
        low, high = draws.quantile(tails(self.level)).to_numpy()
        columns = {"estimate": self._estimates(quantity), "mean": draws.mean(), "sd": draws.std()}
        columns |= {"low": low, "high": high, "p_value": _p_values(draws)}
        return self._where_defined(pd.DataFrame(columns), quantity)

    def monte_carlo_error(self, quantity: str = "percent_of_natural") -> pd.DataFrame:
        """The standard error of each figure in `summary` that comes from B being finite.

        An end needs five replicates beyond it, so 200 in all at 95%. With fewer it gets NaN.
        """
        draws = self.replicates(quantity)
        errors: dict[str, Any] = monte_carlo.moment_errors(draws)
        for end, tail in zip(("low", "high"), tails(self.level), strict=True):
            error = monte_carlo.quantile_error(draws.quantile, tail, len(draws))
            errors[end] = np.where(monte_carlo.has_thin_tail(tail, draws.count()), np.nan, error)
        errors["p_value"] = monte_carlo.share_error(_p_values(draws), draws.count())
        return self._where_defined(pd.DataFrame(errors), quantity)

    def p_text(self, name: str = "tho") -> str:
        """The p-value of an estimator or a treatment effect as text, such as "< 0.0001"."""
        quantity = "treatment_effects" if name in TREATMENT_EFFECTS else "percent_of_natural"
        draws = self.replicates(quantity)
        count = int((draws[choose("estimator", name, list(draws))] <= 0).sum())
        if "p_value" in self._lost_to_caps.get(name, ()):
            return "none"
        share = np.format_float_positional(
            max(count, 1) / len(draws), precision=2, fractional=False, trim="-"
        )
        return share if count else f"< {share}"

    def to_dict(self) -> dict[str, Any]:
        """The bootstrap as the plain data that `rainattr analyse --json` prints."""
        variances = self.replicates("variances").mean()
        entries = self._entries("percent_of_natural")
        for quantity in ("extra_rain", "percent_of_observed"):
            for name, entry in self._entries(quantity).items():
                entries[name][quantity] = entry
        if self._recorder.effects:
            entries |= self._entries("treatment_effects")
        return {
            "scheme": self.scheme,
            "replicates": self.n_resamples,
            "failed": self.failed,
            "level": self.level,
            "mean_day_variance": variances["day_variance"],
            "mean_error_variance": variances["error_variance"],
            **entries,
            "coefficients": self._entries("coefficients"),
        }

    def _entries(self, quantity: str) -> dict[str, dict[str, Any]]:
        figures = self.summary(quantity).drop(columns="estimate")
        return with_errors(figures, self.monte_carlo_error(quantity))

    @cached_property
    def _lost_to_caps(self) -> dict[str, list[str]]:
        """The figures that would say where an estimator's cap is, and nothing of the rain."""
        lost, thetas = {}, self._read(self._rows, "percent_of_natural")
        for name in CAPS.keys() & self._recorder.estimators:
            low, high = thetas[name].quantile(tails(self.level))
            if np.isclose(low, CAPS[name]):
                lost[name] = ["low", "high", "p_value"]
            elif np.isclose(high, CAPS[name]):
                lost[name] = ["high"]
        return lost

    def _notes_on_caps(self) -> Iterator[str]:
        """These are kept and not logged, as the tables say "at cap" where it matters."""
        for name, lost in self._lost_to_caps.items():
            lacks = "interval" if "low" in lost else "upper end to its interval"
            yield (
                f"{name} has no {lacks}, because its replicates pile up at its cap of "
                f"{CAPS[name]:g}%. Read another estimator."
            )

    def _where_defined(self, table: pd.DataFrame, quantity: str) -> pd.DataFrame:
        if quantity in QUANTITIES:
            for name, lost in self._lost_to_caps.items():
                table.loc[name, lost] = np.nan
        if quantity == "variances":
            table = table.drop(columns="p_value")
            if not self.fit.downwind.day_variance_estimated:
                table.loc["day_variance"] = np.nan
        return table

    def _estimates(self, quantity: str) -> pd.Series:
        return self._read(self._recorder(self._recorder.fit), quantity).iloc[0]

    def _read(self, rows: Array, quantity: str) -> pd.DataFrame:
        recorder = self._recorder
        names: dict[str, Sequence[str]] = dict.fromkeys(QUANTITIES, recorder.estimators)
        names["coefficients"] = list(self.fit.downwind.stage.columns)
        names["variances"] = ["day_variance", "error_variance", *recorder.fit.parameters]
        if recorder.effects:
            names["treatment_effects"] = TREATMENT_EFFECTS
        label = "estimator" if choose("quantity", quantity, names) in QUANTITIES else "term"
        columns = pd.Index(names[quantity], name=label)
        return pd.DataFrame(recorder.read(rows, quantity), columns=columns)

    def _title(self) -> str:
        effects = "; treatment effects on the log scale" if self._recorder.effects else ""
        return (
            f"Percent of natural rain, with {100 * self.level:g}% intervals from "
            f"{self.n_resamples:,} {self.scheme} replicates{effects}"
        )

    def _table(self) -> pd.DataFrame:
        effects = [self.summary("treatment_effects")] if self._recorder.effects else []
        table = pd.concat([self.summary(), *effects])
        shown = table.map("{:z.3f}".format).mask(table.isna(), "at cap")
        return shown.assign(p_value=table.index.map(self.p_text))


def _p_values(draws: pd.DataFrame) -> pd.Series:
    return (draws <= 0).sum() / draws.count()
