"""The bootstrap of a fit, and what can be read from its replicates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rainattr.arrays import Array
from rainattr.errors import InputError, choose, warn
from rainattr.fitting import Fit
from rainattr.inference.bootstrap.gauges import Gauges
from rainattr.inference.bootstrap.schemes import SCHEMES, bootstrap_replicates, scheme_name
from rainattr.inference.monte_carlo import (
    has_thin_tail,
    moment_errors,
    quantile_error,
    share_error,
    tails,
)
from rainattr.inference.replicates import Record, identity
from rainattr.inference.runner import Runner, Seed
from rainattr.inference.settings import (
    check_arguments,
    confidence_level,
    whole_number,
    without_failures,
)
from rainattr.model.batch import FitBatch
from rainattr.model.estimators import CAPS, QUANTITIES, estimator_names
from rainattr.model.sandwich import understatement
from rainattr.model.threads import one_thread
from rainattr.model.treatment_effects import TREATMENT_EFFECTS
from rainattr.results import Tabular, plain
from rainattr.trials.terms import matrix

UNDERSTATED = 1.3  # A right model passes this ratio in under a tenth of even the smallest trials.


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Tabular):
    """The replicates of a bootstrap. `rainattr.bootstrap` makes one.

    A `quantity` is `percent_of_natural` (θ), `percent_of_observed`, `extra_rain`, `coefficients`,
    `variances` or, with `[propensity]`, `treatment_effects`.

    Attributes
    ----------
    fit : Fit
    scheme : str
    n_resamples, failed : int
        How many replicates were drawn, and how many of them could not be fitted.
    level : float
    seed : int
    warnings : tuple of str
        The fit's warnings, and the bootstrap's own, such as that the model understates its error.
    """

    fit: Fit
    scheme: str
    n_resamples: int
    failed: int
    level: float
    seed: int
    warnings: tuple[str, ...]
    understated: float | None  # How many times too small the model's error looks, if it does.
    _record: Record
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
        an estimator's cap is NaN, and if both do, so is `p_value`.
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
        errors = moment_errors(draws)
        for end, tail in zip(("low", "high"), tails(self.level), strict=True):
            error = quantile_error(draws.quantile, tail, len(draws))
            errors[end] = error.mask(has_thin_tail(tail, draws.count()))
        errors["p_value"] = share_error(_p_values(draws), draws.count())
        return self._where_defined(pd.DataFrame(errors), quantity)

    def p_text(self, name: str = "tho") -> str:
        """The p-value of an estimator or a treatment effect as text, such as "< 0.0001"."""
        quantity = "treatment_effects" if name in TREATMENT_EFFECTS else "percent_of_natural"
        draws = self.replicates(quantity)
        count = int((draws[choose("estimator", name, list(draws))] <= 0).sum())
        if "low" in self._capped_ends.get(name, ()):
            return "none"
        share = np.format_float_positional(
            max(count, 1) / len(draws), precision=2, fractional=False, trim="-"
        )
        return share if count else f"< {share}"

    def to_dict(self) -> dict[str, Any]:
        """The bootstrap as the plain data that `rainattr analyse --json` prints."""
        variances = self.replicates("variances").mean()
        return {
            "scheme": self.scheme,
            "replicates": self.n_resamples,
            "failed": self.failed,
            "level": self.level,
            "mean_day_variance": variances["day_variance"],
            "mean_error_variance": variances["error_variance"],
            **plain(self._summaries().drop(columns="estimate")),
        }

    @cached_property
    def _capped_ends(self) -> dict[str, list[str]]:
        """The ends that say where an estimator's cap is, and nothing of the rain."""
        ends = self._read(self._rows, "percent_of_natural").quantile(tails(self.level))
        ends = ends.set_axis(["low", "high"])
        at_cap = {name: np.isclose(ends[name], cap) for name, cap in CAPS.items() if name in ends}
        return {name: list(ends.index[found]) for name, found in at_cap.items() if found.any()}

    def _where_defined(self, table: pd.DataFrame, quantity: str) -> pd.DataFrame:
        if quantity in QUANTITIES:
            for name, ends in self._capped_ends.items():
                table.loc[name, ends + ["p_value"] * ("low" in ends)] = np.nan
        return table.drop(columns=["p_value"] if quantity == "variances" else [])

    def _estimates(self, quantity: str) -> pd.Series:
        return self._read(self._record(self._record.fit), quantity).iloc[0]

    def _read(self, rows: Array, quantity: str) -> pd.DataFrame:
        record = self._record
        names: dict[str, Sequence[str]] = {
            **dict.fromkeys(QUANTITIES, record.estimators),
            "coefficients": self.fit.downwind.terms.names,
            "variances": ["day_variance", "error_variance", *record.fit.spatial],
            **({"treatment_effects": TREATMENT_EFFECTS} if record.with_effects else {}),
        }
        label = "estimator" if choose("quantity", quantity, names) in QUANTITIES else "term"
        return pd.DataFrame(
            record.read(rows, quantity), columns=pd.Index(names[quantity], name=label)
        )

    def _summaries(self) -> pd.DataFrame:
        effects = [self.summary("treatment_effects")] if self._record.with_effects else []
        return pd.concat([self.summary(), *effects])

    def _title(self) -> str:
        effects = "; treatment effects on the log scale" if self._record.with_effects else ""
        return (
            f"Percent of natural rain, with {100 * self.level:g}% intervals from "
            f"{self.n_resamples:,} {self.scheme} replicates{effects}"
        )

    def _table(self) -> pd.DataFrame:
        table = self._summaries()
        shown = table.map("{:z.3f}".format).mask(table.isna(), "at cap")
        return shown.assign(p_value=table.index.map(self.p_text))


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
    """Bootstrap the downwind model and its attribution. `expected_log_rain` is held fixed.

    Parameters
    ----------
    fit : Fit
    n_resamples : int, optional
        B. By default 10,000, or 200 for a spatial model.
    scheme : str, optional
        `preb1` (the paper's, and the default), `preb0`, `preb2`, `reb0`, `reb1`, `reb2`, `mreb1`,
        `cluster` or `parametric` (the default for a spatial model).
    level : float
        The intervals' confidence level.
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

    Examples
    --------
    >>> import rainattr
    >>> fit = rainattr.fit(rainattr.load("simulated"))
    >>> tho = rainattr.bootstrap(fit, 500, rng=1).summary().loc["tho"]
    >>> bool(tho.low < tho.estimate < tho.high)
    True
    """
    check_arguments(fit)
    fits = fit.downwind.fits
    default = 200 if fits.spatial else 10_000
    count = whole_number(
        "The number of replicates", default if n_resamples is None else n_resamples, 2
    )
    scheme, level = bootstrap_scheme(fit, scheme), confidence_level(level)
    runner = Runner.checked(rng, jobs, scheduler, checkpoint)
    record = Record.of(fit, estimator_names(fit.design, estimators))
    gauges = Gauges.of(fit)
    with one_thread():
        work = bootstrap_replicates(record, scheme, gauges)

    def settings() -> dict[str, Any]:
        chosen = {"scheme": scheme, "estimators": record.estimators}
        return chosen | (identity(fit) if gauges is None else _gauge_identity(fit, gauges))

    rows = runner.run("bootstrap", work, count, work.task_size, settings)
    cure = f"try the {_others(scheme)} scheme. With --bootstrap 0 you get the estimate alone"
    rows, failed, warnings = without_failures(rows, "bootstrap replicates", record.cure(cure))
    understated = _understated(fits, scheme)
    boot = Bootstrap(fit, scheme, count, failed, level, runner.seed, (), understated, record, rows)
    return replace(boot, warnings=fit.warnings + warnings + warn(_concerns(boot)))


def bootstrap_scheme(fit: Fit, name: str | None) -> str:
    """The chosen scheme or the default, checked against the spec."""
    name = scheme_name(fit.design, name)
    if SCHEMES[name].noise is None and Gauges.are_on(fit):
        raise InputError(
            f"The {name} scheme reuses observed rain, so the [bootstrap] options have nothing "
            "to act on. Remove them from the spec, or choose another scheme."
        )
    return name


def _understated(fits: FitBatch, scheme: str) -> float | None:
    if SCHEMES[scheme].noise is None:  # Whole days do not rely on the model's error.
        return None
    with one_thread():
        ratio = understatement(fits)
    return ratio if ratio > UNDERSTATED else None


def _concerns(boot: Bootstrap) -> Iterator[str]:
    design, scheme = boot.fit.design, SCHEMES[boot.scheme]
    if not scheme.keeps_positions and 0 < len(design.day) - len(design.sizes) < 10:
        yield (
            f"Hardly any day has two wet rows, so {boot.scheme} has few residuals to draw from and "
            f"its interval is unreliable. Use the {_others(boot.scheme)} scheme."
        )
    if understated := boot.understated:
        yield (
            "The model understates its error: judged by how the days differ, the effect's standard "
            f"error is {understated:.2f} times the model's. So the {boot.scheme} interval is "
            "likely to be too narrow. Use the cluster scheme, which draws whole days."
        )
    for name, ends in boot._capped_ends.items():
        lacks = "interval" if "low" in ends else "upper end to its interval"
        yield (
            f"{name} has no {lacks}, because its replicates pile up at its cap of {CAPS[name]:g}%. "
            "Read another estimator."
        )


def _others(scheme: str) -> str:
    return " or ".join(name for name in ("parametric", "cluster") if name != scheme)


def _p_values(draws: pd.DataFrame) -> pd.Series:
    return (draws <= 0).sum() / draws.count()


def _gauge_identity(fit: Fit, gauges: Gauges) -> dict[str, Any]:
    trial, stage = fit.trial, fit.trial.downwind
    assert trial.spec.bootstrap is not None
    columns = (*stage.covariates, *stage.exposures, *trial.wet_covariates)
    columns += trial.upwind.covariates if trial.upwind else ()
    rows = stage.rows if gauges.redraws else stage.wet
    arrays = (trial.rain[rows], trial.day[rows], matrix(columns, trial.table.iloc[rows]))
    options = {key: value for key, value in vars(trial.spec.bootstrap).items() if value}
    return identity(fit, *arrays) | {"options": options}
