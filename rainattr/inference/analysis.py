"""All that `rainattr analyse` works out for one trial."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from html import escape
from importlib.metadata import version
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from rainattr.errors import InputError, warn
from rainattr.fitting import Fit, fit
from rainattr.inference import sentences
from rainattr.inference.answer import Answer, by_rerandomisation
from rainattr.inference.bootstrap import Bootstrap, check_room
from rainattr.inference.bootstrap import bootstrap as run_bootstrap
from rainattr.inference.gains import Gains, gains_by
from rainattr.inference.permutation import Permutation, permutation_test
from rainattr.inference.replicates import TooManyFailed
from rainattr.inference.rerandomisation import SHUFFLES, Rerandomisation, Unshufflable, rerandomise
from rainattr.inference.runner import (
    Runner,
    Seed,
    Where,
    confidence_level,
    replicates_or_none,
    whole_number,
)
from rainattr.inference.schemes import bootstrap_scheme
from rainattr.inference.sentences import Caution
from rainattr.inference.wild import by_wild_bootstrap
from rainattr.result_formats import FORMAT, plain
from rainattr.tables.reading import TableLike
from rainattr.trials.loading import load
from rainattr.trials.roles import ROLES, TARGET
from rainattr.trials.spec import SpecLike
from rainattr.trials.trial import Trial

_TERMINAL_WIDTH = 79


def analyse(
    source: Trial | TableLike,
    spec: SpecLike | None = None,
    *,
    bootstrap: int | None = None,
    scheme: str | None = None,
    permutations: int = 0,
    permute: str | None = None,
    rerandomisations: int | None = None,
    by: str | None = None,
    level: float = 0.95,
    rng: Seed = 1,
    **where: Unpack[Where],
) -> "Analysis":
    """Find how much rain a trial added, and how sure that is, as `rainattr analyse` does.

    The interval is by rerandomisation if the spec has `[randomisation]`, and otherwise by the wild
    bootstrap. :doc:`intervals` explains both.

    Parameters
    ----------
    source, spec
        As for `load`. Or a `Trial`, which has its spec.
    bootstrap : int, optional
        Replicates for the paper's interval: by default as for `bootstrap`, and 0 for none. With 0,
        there is an answer only if `rerandomisations` is given.
    permutations : int
        Shuffles for a permutation test of the paper's estimators.
    rerandomisations : int, optional
        Shuffles for the answer, by default 2,000. With 0 the schedule is not used.
    by : str, optional
        Also give the gain in each group, as `gains_by` does, with that many shuffles.
    scheme, level, rng, jobs, scheduler, checkpoint
        As for `bootstrap`.
    permute : str, optional
        As for `permutation_test`.

    Returns
    -------
    Analysis
        `answer` has the figures, and `to_dict()` is what `--json` prints.

    Examples
    --------
    >>> import rainattr
    >>> answer = rainattr.analyse("simulated", bootstrap=200).answer
    >>> answer.method, answer.gain.low < answer.gain.estimate < answer.gain.high
    ('rerandomisation', True)
    """
    # Check every setting first, so that no long run ends in a refusal.
    replicates_or_none(bootstrap or 0)
    whole_number("The number of permutations", permutations, 0)
    whole_number("The number of rerandomisations", rerandomisations or 0, 0)
    level, seed = confidence_level(level), Runner(rng, **where).seed
    if permute is not None and not permutations:
        raise InputError("--permute needs a number of shuffles. Add --permutations 2000.")
    if by is not None and rerandomisations == 0:
        raise InputError("--by shuffles the schedule. Leave out --rerandomisations 0.")
    if isinstance(source, Trial) and spec is not None:
        raise InputError("A Trial has its spec already. To change that, use trial.respecify.")
    fitted = fit(source if isinstance(source, Trial) else load(source, spec))
    bootstrap_scheme(fitted, scheme)
    check_room(fitted, bootstrap or 0)
    if rerandomisations is None and bootstrap != 0 and fitted.trial.spec.randomisation:
        rerandomisations = SHUFFLES

    answer, shuffles, test, boot, gains = None, None, None, None, None
    if by is not None:  # First, as it may yet be refused.
        gains = gains_by(fitted, by, rerandomisations or SHUFFLES, level=level, rng=seed, **where)
    if rerandomisations:
        try:
            shuffles = rerandomise(fitted, rerandomisations, level=level, rng=seed, **where)
        except Unshufflable as error:
            way_on = (
                "For a weaker answer that does not use the schedule, give --rerandomisations 0."
            )
            raise InputError(f"{error} {way_on}") from None
        answer = by_rerandomisation(shuffles)
    elif bootstrap != 0:
        answer = by_wild_bootstrap(fitted, level, seed)
    if permutations:
        test = permutation_test(fitted, permutations, permute=permute, rng=seed, **where)
    not_given: tuple[str, ...] = ()
    if bootstrap != 0:
        try:
            boot = run_bootstrap(fitted, bootstrap, scheme=scheme, level=level, rng=seed, **where)
        except TooManyFailed:
            if scheme is not None:
                raise
            # The answer does not need it.
            not_given = warn(["The paper's estimate has no interval: too many replicates failed."])
    asked = {"bootstrap": boot.n_resamples if boot else bootstrap, "scheme": scheme, "seed": seed}
    return Analysis(answer, fitted, boot, test, shuffles, gains, asked, not_given)


class Totals(NamedTuple):
    """Sums over the readings that `tho` counts. The percentage is None if all are targets."""

    observed: float
    extra: float
    percent_at_targets: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A trial's answer, and all that lies behind it. `rainattr.analyse` makes one.

    It shows as the answer in plain words. A part that was not run is None.

    Attributes
    ----------
    answer : Answer
    fit : Fit
    bootstrap : Bootstrap
    permutation : Permutation
    rerandomisation : Rerandomisation
    by : Gains
    warnings : tuple of str
    """

    answer: Answer | None
    fit: Fit
    bootstrap: Bootstrap | None
    permutation: Permutation | None
    rerandomisation: Rerandomisation | None
    by: Gains | None
    asked: dict[str, Any]  # The options that would repeat it. None stands for the default.
    not_given: tuple[str, ...]

    @cached_property
    def paragraphs(self) -> list[str]:
        return sentences.paragraphs(self.fit, self.answer, self.bootstrap)

    @property
    def level(self) -> float | None:
        """The confidence level, if there is an interval."""
        return self.answer.level if self.answer else None

    @property
    def seed(self) -> int | None:
        """The seed, if anything was drawn."""
        return self.asked["seed"] if self.answer or self.permutation or self.by else None

    @property
    def alpha(self) -> float:
        """The level of the one-sided permutation test."""
        return round(1 - (self.level or 0.95), 12)

    @cached_property
    def totals(self) -> Totals:
        rows = self.fit.gauge_days("tho")
        targets, extra = rows[rows["role"] == TARGET], rows["attribution"].sum()
        if self.fit.trial.spec.downwind.targets_only or len(targets) == len(rows):
            return Totals(targets["rain"].sum(), extra, None)
        return Totals(rows["rain"].sum(), extra, 100 * extra / targets["natural_rain"].sum())

    @cached_property
    def roles(self) -> pd.DataFrame:
        """Each role's `rows`, `readings`, `wet` and `used`, each count within the one before.

        `percent_wet` and `mean_rain` are of its readings.
        """
        trial = self.fit.trial
        is_used = np.zeros(len(trial.rain), dtype=bool)
        for stage in filter(None, [trial.upwind, trial.downwind]):
            is_used[stage.wet] = True
        rows = pd.DataFrame({"rain": trial.rain, "wet": trial.rain > 0, "used": is_used})
        table = rows.groupby(trial.role).agg(
            rows=("rain", "size"),
            readings=("rain", "count"),
            wet=("wet", "sum"),
            used=("used", "sum"),
            mean_rain=("rain", "mean"),
        )
        table["percent_wet"] = 100 * table["wet"] / table["readings"]
        return table.filter(ROLES, axis="index")

    @property
    def faults(self) -> tuple[str, ...]:
        """The warnings of every part, each once."""
        parts = (self.fit, self.rerandomisation, self.permutation, self.bootstrap, self.by)
        found = (warning for part in parts if part for warning in part.warnings)
        return (*dict.fromkeys(found), *self.not_given)

    @cached_property
    def cautions(self) -> list[Caution]:
        return sentences.cautions(self.fit, self.bootstrap)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.faults, *map(str, self.cautions))

    def to_dict(self) -> dict[str, Any]:
        """All the results, as `--json` prints them and a report saves them."""
        tally = self.fit.trial.tally
        result: dict[str, Any] = {"format": FORMAT}
        if self.answer:
            result["answer"] = self.answer.to_dict()
        result |= self.fit.to_dict() | {
            "totals": self.totals._asdict(),
            "n_rows": int(tally.sum()),
            "n_without_rain": int(np.isnan(self.fit.trial.rain).sum()),
            "tally": tally.to_dict(),
            "roles": plain(self.roles),
            "warnings": list(self.warnings),
            "version": version("rainattr"),
            "seed": self.seed,
        }
        if self.bootstrap:
            result["bootstrap"] = self.bootstrap.to_dict()
        if self.permutation:
            result["permutation"] = self.permutation.to_dict()
            result["permutation"]["alpha"] = self.alpha
        if self.rerandomisation:
            result["rerandomisation"] = self.rerandomisation.to_dict()
        if self.by:
            result["by"] = self.by.to_dict()
        return result

    def tables(self) -> str:
        """Every estimator and statistic, as `--all` prints them below the answer."""
        parts: list[object] = [self.rerandomisation, self.fit]
        if self.fit.trial.spec.propensity and not self.bootstrap:
            effects = self.fit.treatment_effects().to_string(float_format="{:.4f}".format)
            parts.append(f"Average treatment effects, on the log scale\n{effects}")
        return "\n\n".join(map(str, filter(None, [*parts, self.bootstrap, self.permutation])))

    def __repr__(self) -> str:
        fill = textwrap.TextWrapper(_TERMINAL_WIDTH, break_on_hyphens=False).fill
        parts = [fill(paragraph) for paragraph in self._screen()]
        if self.by:
            parts.append(str(self.by))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p>{escape(paragraph)}</p>" for paragraph in self._screen()]
        if self.by:
            parts.append(self.by._repr_html_())
        return "\n".join(parts)

    def _screen(self) -> list[str]:
        estimate, how_sure, *rest = self.paragraphs
        screen = [f"{estimate} {how_sure}", *rest]
        if self.fit.trial.is_simulated:
            screen.insert(0, sentences.SIMULATED)
        if test := self.permutation:
            p = test.summary().at["tho", "p_value"]
            shuffles = f"{test.n_resamples:,} {test.permute}"
            screen.append(f"With {shuffles} shuffles, tho has a one-sided p of {p:.2g}.")
        return screen
