import numpy as np
import pandas as pd
import pytest

import rainattr
from rainattr import Truth

ROWS = np.arange(600)
PILOT = {
    "x": np.ones(600),
    "z": ROWS % 2,
    "day": ROWS // 4,
    "alpha": 1,
    "beta": 0.4,
    "day_variance": 0.5,
    "error_variance": 2,
}


def test_noise_has_the_chosen_variances(fit_small):
    rng, variances = np.random.default_rng(1), {"day_variance": 0.5, "error_variance": 2}
    for truth in (Truth(**PILOT), Truth.of(fit_small(), **variances)):
        first = np.flatnonzero(np.diff(truth.day) == 0)[0]
        draws = np.array([truth.noise(rng)[[first, first + 1, -1]] for _ in range(10_000)])
        # Four errors of a variance of 2.5.
        np.testing.assert_allclose(np.cov(draws.T)[0], [2.5, 0.5, 0], atol=0.14)


def test_the_true_attribution_follows_from_the_chosen_effect():
    quiet = Truth(**PILOT | {"day_variance": 0, "error_variance": 1e-8})
    sets = rainattr.simulate(quiet, 2, 0).datasets
    np.testing.assert_allclose(sets[["truth", "estimate"]], 100 * np.expm1(0.4) / 2, rtol=1e-3)


@pytest.mark.parametrize("scheme", ["preb1", "cluster"])
def test_a_fits_arrays_and_estimates_give_the_fits_own_study(fit_small, scheme):
    fit = fit_small()
    model, design = fit.downwind, fit.design
    alpha, beta = np.split(model.coefficients.to_numpy(), [2])
    variances = {"day_variance": model.day_variance, "error_variance": model.error_variance}
    by_hand = Truth(design.x, design.z, design.day, alpha=alpha, beta=beta, **variances)

    expected = rainattr.simulate(fit, 3, 20, scheme=scheme).datasets
    for truth in (by_hand, Truth.of(fit), Truth.of(fit, coefficients=model.coefficients)):
        found = rainattr.simulate(truth, 3, 20, scheme=scheme).datasets
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_only_the_named_coefficients_change(fit_small):
    fit = fit_small()
    fitted, truth = Truth.of(fit), Truth.of(fit, coefficients={"a": 0, "b": 0.7})
    np.testing.assert_allclose(truth.effect, 0.7 * fit.design.z[:, 1])
    np.testing.assert_array_equal(truth.baseline, fitted.baseline)
    assert fit.downwind.coefficients["a"] != 0


def test_a_fits_warnings_stay_with_its_truth(fit_small, small_table):
    fit = fit_small(small_table(days=8))
    assert rainattr.simulate(Truth.of(fit, day_variance=1), 2, 0).warnings == fit.warnings != ()


def test_rows_keep_together_when_days_are_labels_in_any_order():
    days, heights = ["b", "a", "c", "a", "b", "c"], np.arange(6.0)
    x = pd.DataFrame({"one": 1, "height": heights})
    alpha = pd.Series({"height": 2, "one": 0})  # Matched by name, not by place.
    truth = Truth(**PILOT | {"x": x, "z": heights > 3, "day": days, "alpha": alpha})
    assert list(truth.day) == [0, 0, 1, 1, 2, 2]
    assert list(truth.baseline) == [2, 6, 0, 8, 4, 10]
    assert list(truth.effect) == [0, 0, 0, 0.4, 0, 0.4]


def test_each_truth_has_its_own_checkpoint(tmp_path):
    changes = [{}, {"beta": 0.5}, {"day_variance": 1}, {"z": ROWS % 3}, {"day": ROWS // 5}, {}]
    for change in changes:
        rainattr.simulate(Truth(**PILOT | change), 2, 0, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == len(changes) - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": [1, 2]}, r"z has the shape \(600, 1\), and beta \(2,\)"),
        ({"x": ["wet"] * 600}, "x and alpha must be arrays of numbers"),
        ({"alpha": np.nan}, "no missing or infinite value"),
        ({"day": ROWS[1:]}, "the same rows"),
        ({"day": np.where(ROWS, ROWS, np.nan)}, "every row needs a day"),
        ({"day": ["a", "b", np.nan] * 200}, "every row needs a day"),
        ({"x": np.c_[np.ones(600), 5 * ROWS], "alpha": [0, -0.3]}, "log rain reach ±9"),
        ({"error_variance": 1e3}, "log rain reach"),
        ({"z": np.ones(600)}, "Column 0 of z is 0, or collinear"),
        ({"z": np.zeros(600)}, "Column 0 of z is 0"),
        ({"x": [1, 1], "z": [0, 1], "day": [1, 2]}, "2 rows are too few for 2"),
        ({"day_variance": -1}, "day_variance must be 0 or more"),
        ({"error_variance": 0}, "error_variance above 0"),
        ({"error_variance": "2"}, "error_variance must be a finite number"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(rainattr.InputError, match=message):
        Truth(**PILOT | change)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        ({"intercpt": 1}, "Did you mean 'intercept'"),
        ([1, 2], "by name"),
        ({"a": None}, "finite"),
        ({"x": 500}, "log rain reach"),
    ],
)
def test_bad_coefficients_are_refused(fit_small, coefficients, message):
    with pytest.raises(rainattr.InputError, match=message):
        Truth.of(fit_small(), coefficients=coefficients)
