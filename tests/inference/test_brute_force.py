"""Rerandomisation against its definition: a loop over schedules that rebuilds every row."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr.trials.terms import matrix

TWO = {"switches": ["s", "t"], "corridors": ["c", "d"], "targets": ["a", "b"]}
# The switches of eight days, the model, and what was randomised.
DESIGNS = {
    "two devices": ("11001010", "01101001", ["x"], ["a", "b", "x:a"], TWO),
    "crossover with overlap": ("11001010", "00110101", ["x"], ["a", "b"], TWO),
    "control area": ("11001010", "00000000", ["x", "c"], ["s:c"], {"switches": ["s"]}),
    "moving covariate": ("11001010", "00110101", ["x", "s"], ["a", "b"], TWO),
    "levels of a dose": ("12001020", "00000000", [], ["factor(s):c"], {"switches": ["s"]}),
    "levels of a target": ("12001020", "00110101", ["b=0"], ["factor(a)"], TWO),
    "at times empty": ("11001010", "01101001", ["x"], ["a", "b:early"], TWO),
    "at times collinear": ("11001010", "01101001", ["late"], ["s", "t"], {"switches": ["s", "t"]}),
    "late device": ("11001010", "....0110", ["x"], ["a", "b"], TWO),
}


def generated(name, seed):
    first, second, covariates, exposures, plan = DESIGNS[name]
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(8), rng.integers(5, 10, 8))
    table = pd.DataFrame({"day": day, "block": day // 4, "x": rng.normal(size=len(day))})
    table[["c", "d"]] = rng.integers(2, size=(len(day), 2))
    table["early"], table["late"] = (day < 2) * 1, np.isin(day, [0, 3, 5, 7]) * 1
    switches = [pd.to_numeric(list(states), errors="coerce") for states in (first, second)]
    table = pd.DataFrame(switched(table, switches))
    log_rain = 0.4 * table.a + rng.normal(size=8)[day] + rng.normal(size=len(day))
    table["rain"] = np.exp(log_rain) * (rng.random(len(day)) > 0.15)
    table.loc[rng.choice(len(day), 2), "rain"] = np.nan
    spec = {"rain": "rain", "day": "day", "randomisation": plan | {"blocks": "block"}}
    downwind = {"covariates": covariates, "exposures": exposures}
    return rainattr.fit(rainattr.load(table, spec | {"downwind": downwind}))


def switched(table, switches):
    s, t = (np.asarray(states, dtype=float)[table["day"]] for states in switches)
    a, b = np.nan_to_num(s) * table["c"], np.nan_to_num(t) * table["d"]
    return {**table, "s": s, "t": t, "a": a, "b": b}


class BruteForce:
    def __init__(self, fit):
        self.fit, self.stage, table = fit, fit.trial.downwind, fit.trial.table
        days = table.groupby("day")[["s", "t"]].first().fillna(0)
        listed = fit.trial.spec.randomisation.switches
        patterns = [(s, t * ("t" in listed)) for s, t in days.to_numpy()]
        orders = (sorted(set(itertools.permutations(patterns[i : i + 4]))) for i in (0, 4))
        self.real = {
            name: column.to_numpy() for name, column in table.dropna(subset="rain").items()
        }
        self.tables = [
            switched(self.real, np.transpose(one + other))
            for one, other in itertools.product(*orders)
        ]
        self.day, self.rain = self.real["day"], self.real["rain"]
        self.corridors = self.real["c"] > 0, self.real["d"] > 0
        day = self.day[self.rain > 0]
        ratio = fit.downwind.day_variance / fit.downwind.error_variance
        covariance = np.eye(len(day)) + ratio * (day[:, None] == day)
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        self.designs = [self.design(each) for each in (self.real, *self.tables)]
        self.chance = np.mean([is_target for is_target, _, _ in self.designs[1:]], axis=0)

    def design(self, table):
        """Its targets, the rows with the first switch on, and what `model` makes of log rain."""
        x = np.column_stack(
            [np.ones(len(self.day)), *(c.values(table) for c in self.stage.covariates)]
        )
        z, wet = matrix(self.stage.exposures, table), self.rain > 0
        x, exposures = self.whiten @ x[wet], self.whiten @ z[wet]
        left, sizes, right = np.linalg.svd(exposures - x @ np.linalg.pinv(x) @ exposures, False)
        kept = sizes > 1e-8
        to_beta = right[kept].T / sizes[kept] @ left[:, kept].T @ self.whiten
        mean_z = z[wet].sum(axis=0) / max(z[wet].any(axis=1).sum(), 1)
        return z.any(axis=1), table["s"] > 0, mean_z @ to_beta

    def values(self, name, gain):
        """The statistic of the real schedule, and then of each."""
        amount = (self.rain > 0) * 1.0 if name == "wet" else self.rain
        r = amount / np.where(self.designs[0][0], 1 + gain / 100, 1)
        return np.array([self.value(name, r, *design) for design in self.designs])

    def value(self, name, r, is_target, is_on, model):
        c, d = self.corridors

        def ratio(area, on):
            return r[area & on].mean() / r[area & ~on].mean()

        if name == "double":
            return np.log(ratio(c, is_on) / ratio(~c, is_on))
        if name == "root_double":
            return np.log(ratio(c, is_on) * ratio(d, ~is_on)) / 2
        if name == "single":
            return (is_target - self.chance) @ r
        if name == "model":
            return model @ np.log(r[r > 0])
        means = np.bincount(self.day, r) / np.bincount(self.day)
        return (is_target - self.chance) @ (r - means[self.day])

    def p_values(self, name, gain):
        real, *shuffled = values = self.values(name, gain)
        rounding = 1e-10 * abs(values).max()
        return np.mean(shuffled >= real - rounding), np.mean(shuffled <= real + rounding)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_fast_path_agrees_with_a_loop_over_rows(design, seed):
    fit = generated(design, seed)
    slow, fast = BruteForce(fit), rainattr.rerandomise(fit, level=0.8)
    assert fast.exact and fast.n_resamples == len(slow.tables)
    ratios = {"control area": "double", "crossover with overlap": "root_double"}
    assert ratios.get(design, "model") in fast.summary().index

    for name, row in fast.summary().iterrows():
        real, *shuffled = slow.values(name, 0)
        assert fast.observed()[name] == pytest.approx(real, abs=1e-9)
        np.testing.assert_allclose(np.sort(fast.replicates()[name]), np.sort(shuffled), atol=1e-9)
        more, less = slow.p_values(name, 0)
        assert [row.p_value, row.p_two_sided] == pytest.approx([more, min(1, 2 * min(more, less))])

        def near(gain, step):
            return (100 + gain) * (1 + step) - 100

        def is_kept(gain, name=name):
            return min(slow.p_values(name, gain)) > 0.1 + 1e-12

        for end, outwards in ((row.low, -1e-6), (row.high, 1e-6)):
            if np.isfinite(end):
                assert is_kept(near(end, -outwards)) and not is_kept(near(end, outwards))
            else:
                assert is_kept(100 * np.expm1(1e7 * outwards))
        for gain in 100 * np.expm1([-5, -2, -0.5, 0.5, 2, 5]):
            assert row.low <= gain <= row.high or not is_kept(gain)

        if name == "model":
            before, after = (
                np.subtract(*slow.p_values(name, near(row.gain, s))) for s in (-1e-6, 1e-6)
            )
            assert before <= 0 <= after
        elif name.endswith("double"):
            assert row.gain == pytest.approx(100 * np.expm1(real))
        elif np.isnan(row.gain):
            assert slow.values(name, -99.99)[0] * slow.values(name, 1e6)[0] > 0
        else:
            assert slow.values(name, row.gain)[0] == pytest.approx(0, abs=1e-9)
