"""All that `rainattr analyse` works out for one trial."""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any

from rainattr.errors import InputError, warn
from rainattr.fitting import Fit, fit
from rainattr.inference.bootstrap import Bootstrap, bootstrap, bootstrap_scheme
from rainattr.inference.cautions import Caution, cautions, disagreement
from rainattr.inference.permutation import Permutation, permutation_test
from rainattr.inference.rerandomisation import SHUFFLES, Rerandomisation, Unshufflable, rerandomise
from rainattr.inference.settings import confidence_level, replicates_or_none, whole_number
from rainattr.trials.trial import Trial


@dataclass(frozen=True, eq=False)
class Analysis:
    fit: Fit
    bootstrap: Bootstrap | None
    permutation: Permutation | None
    rerandomisation: Rerandomisation | None
    not_run: tuple[str, ...]

    @property
    def faults(self) -> tuple[str, ...]:
        """The warnings of every part, each once."""
        parts = (self.fit, self.rerandomisation, self.permutation, self.bootstrap)
        found = (warning for part in parts if part for warning in part.warnings)
        return (*dict.fromkeys(found), *self.not_run)

    @cached_property
    def cautions(self) -> list[Caution]:
        return cautions(self.fit, self.bootstrap)

    @cached_property
    def disagreement(self) -> Caution | None:
        return disagreement(self.bootstrap, self.rerandomisation)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.faults, *map(str, filter(None, [*self.cautions, self.disagreement])))

    def to_dict(self) -> dict[str, Any]:
        parts = {
            "bootstrap": self.bootstrap,
            "permutation": self.permutation,
            "rerandomisation": self.rerandomisation,
        }
        tests = {name: part.to_dict() for name, part in parts.items() if part}
        return {**self.fit.to_dict(), "warnings": list(self.warnings), **tests}

    def __str__(self) -> str:
        parts: list[object] = [self.fit]
        if self.fit.trial.spec.propensity and not self.bootstrap:
            effects = self.fit.treatment_effects().to_string(float_format="{:.4f}".format)
            parts.append(f"Average treatment effects, on the log scale\n{effects}")
        parts += [self.bootstrap, self.permutation, self.rerandomisation]
        return "\n\n".join(map(str, filter(None, [*parts, self._headline(), self.disagreement])))

    def _headline(self) -> str:
        theta = self.fit.attribution().at["tho", "percent_of_natural"]
        among = "wet targets" if self.fit.design.targets_only else "wet downwind gauge-days"
        line = f"Attribution (tho): {theta:.2f}% of natural rain on {among}"
        if boot := self.bootstrap:
            line += _interval(boot.level, *boot.summary().loc["tho", ["low", "high"]])
        if shuffles := self.rerandomisation:
            estimate, low, high = shuffles.summary("percent_of_natural").loc["model"]
            line += f".\nBy rerandomisation (model): {_percent(estimate, 'no estimate')}"
            line += _interval(shuffles.level, low, high)
        return f"{line}."


def analyse(
    trial: Trial,
    *,
    replicates: int | None,
    scheme: str | None,
    permutations: int,
    permute: str | None,
    level: float,
    rerandomisations: int | None = None,
    **where: Any,
) -> Analysis:
    """Fit and resample. A count of 0 means none, None the default, and `where` is the runner's."""
    # Check every setting first, so that no long run ends in a refusal.
    replicates_or_none(replicates or 0)
    whole_number("The number of permutations", permutations, 0)
    whole_number("The number of rerandomisations", rerandomisations or 0, 0)
    confidence_level(level)
    if permute is not None and not permutations:
        raise InputError("--permute needs a number of shuffles. Add --permutations 2000.")
    fitted = fit(trial)
    scheme = bootstrap_scheme(fitted, scheme)

    redrawn, shuffled, resampled = None, None, None
    not_run: tuple[str, ...] = ()
    if rerandomisations:
        redrawn = rerandomise(fitted, rerandomisations, level=level, **where)
    elif rerandomisations is None and replicates != 0 and trial.spec.randomisation:
        try:
            redrawn = rerandomise(fitted, SHUFFLES, level=level, **where)
        except Unshufflable as error:
            not_run = warn([f"Rerandomisation was not run. {error}"])
    if permutations:
        shuffled = permutation_test(fitted, permutations, permute=permute, **where)
    if replicates != 0:
        resampled = bootstrap(fitted, replicates, scheme=scheme, level=level, **where)
    analysis = Analysis(fitted, resampled, shuffled, redrawn, not_run)
    warn(map(str, analysis.cautions))
    return analysis


def _interval(level: float, low: float, high: float) -> str:
    span = f"{_percent(low, 'unbounded')} to {_percent(high, 'unbounded')}"
    if not (isfinite(low) or isfinite(high)):
        span = "unbounded" if low < high else "empty"
    return f", {100 * level:g}% interval {span}"


def _percent(value: float, otherwise: str) -> str:
    return f"{value:.2f}%" if isfinite(value) else otherwise
