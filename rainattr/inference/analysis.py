"""All that `rainattr analyse` works out for one trial."""

from dataclasses import dataclass
from typing import Any

from rainattr.errors import InputError
from rainattr.inference.bootstrapping import Bootstrap, bootstrap, bootstrap_scheme
from rainattr.inference.permutation import Permutation, permutation_test
from rainattr.inference.settings import confidence_level, replicates_or_none, whole_number
from rainattr.model.fitting import Fit, fit
from rainattr.trials.trial import Trial


@dataclass(frozen=True, eq=False)
class Analysis:
    fit: Fit
    bootstrap: Bootstrap | None
    permutation: Permutation | None

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = (self.fit, self.bootstrap, self.permutation)
        return tuple(warning for part in parts if part for warning in part.warnings)

    def to_dict(self) -> dict[str, Any]:
        parts = {"bootstrap": self.bootstrap, "permutation": self.permutation}
        tests = {name: part.to_dict() for name, part in parts.items() if part}
        return {**self.fit.to_dict(), "warnings": list(self.warnings), **tests}

    def __str__(self) -> str:
        parts: list[object] = [self.fit]
        if self.fit.design.propensity is not None and not self.bootstrap:
            effects = self.fit.treatment_effects().to_string(float_format="{:.4f}".format)
            parts.append(f"Average treatment effects, on the log scale\n{effects}")
        parts += filter(None, (self.bootstrap, self.permutation))
        return "\n\n".join(map(str, [*parts, self._headline()]))

    def _headline(self) -> str:
        theta = self.fit.attribution().at["tho", "percent_of_natural"]
        among = "wet targets" if self.fit.design.targets_only else "wet downwind gauge-days"
        line = f"Attribution (tho): {theta:.2f}% of natural rain on {among}"
        if self.bootstrap:
            low, high = self.bootstrap.summary().loc["tho", ["low", "high"]]
            line += f", {100 * self.bootstrap.level:g}% interval {low:.2f}% to {high:.2f}%"
        return f"{line}."


def analyse(
    trial: Trial,
    *,
    replicates: int | None,
    scheme: str | None,
    permutations: int,
    permute: str | None,
    level: float,
    **where: Any,
) -> Analysis:
    """Fit, permute and bootstrap. A count of 0 means none, and `where` goes to the runner."""
    # Check every setting first, so that no long run ends in a refusal.
    replicates_or_none(replicates or 0)
    whole_number("The number of permutations", permutations, 0)
    confidence_level(level)
    if permute is not None and not permutations:
        raise InputError("--permute needs a number of shuffles. Add --permutations 2000.")
    fitted = fit(trial)
    scheme = bootstrap_scheme(fitted, scheme)

    shuffled, resampled = None, None
    if permutations:
        shuffled = permutation_test(fitted, permutations, permute=permute, **where)
    if replicates != 0:
        resampled = bootstrap(fitted, replicates, scheme=scheme, level=level, **where)
    return Analysis(fitted, resampled, shuffled)
