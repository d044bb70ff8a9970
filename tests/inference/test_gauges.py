import numpy as np
import pytest

import rainattr
from rainattr.inference.gauges import Gauges

REDRAW = {"redraw_wet_gauges": True}
READING = {"tip": 0.2, "gauge_limits": [100, 175], "total_limits": [6000, 60000]}


def read(rain, **options):
    return np.exp(Gauges(**options).read(np.random.default_rng(0), np.log(rain)))


def test_light_rain_is_rounded_to_whole_tips():
    rain = np.array([[0.001, 0.29, 0.31, 0.89, 0.91, 7.77]]).T
    np.testing.assert_allclose(read(rain, tip=0.2)[:, 0], [0.2, 0.2, 0.4, 0.8, 0.91, 7.77])


def test_only_readings_over_the_limit_are_replaced():
    found = read(np.tile([[150.0], [176.0]], 500), gauge_limits=(100, 175))
    np.testing.assert_allclose(found[0], 150)
    assert 100 <= found[1].min() < 102
    assert 173 < found[1].max() <= 175


def test_only_totals_outside_the_limits_are_rescaled():
    rain = np.array([[1.0, 5, 100], [3, 10, 300]])
    found = read(rain, total_limits=(10, 20))
    np.testing.assert_allclose(found[:, 1], [5, 10])
    np.testing.assert_allclose(found[1] / found[0], [3, 2, 3])
    assert (abs(found.sum(axis=0) - 15) <= 5).all()


def test_each_option_works_alone(fit_small, small_table):
    table = small_table(dry=0.4)
    assert Gauges.of(fit_small(table, bootstrap={"redraw_wet_gauges": False})) is None
    plain = rainattr.bootstrap(fit_small(table), 20).replicates("extra_rain")
    for option in (REDRAW, {"tip": 1}, {"gauge_limits": [5, 8]}, {"total_limits": [1, 2]}):
        boot = rainattr.bootstrap(fit_small(table, bootstrap=option), 20)
        assert not np.allclose(boot.replicates("extra_rain"), plain)


def test_chances_follow_the_wet_covariates_and_keep_their_sum(fit_small, small_table):
    table = small_table(days=100)
    table["high"] = (table.x > 0).astype(int)
    table["rain"] *= np.random.default_rng(0).random(len(table)) < 0.2 + 0.3 * table.high
    options = REDRAW | {"wet_covariates": ["high"]}

    chances = Gauges.of(fit_small(table, bootstrap=options)).chances
    trimmed = Gauges.of(fit_small(table, bootstrap=options | {"min_probability": 0.35})).chances

    shares = (table.rain > 0).groupby(table.high).mean()
    np.testing.assert_allclose(np.unique(chances.round(9)), shares)
    assert (trimmed[chances < 0.35] == 0).all()
    assert trimmed.sum() == pytest.approx((table.rain > 0).sum())
    with pytest.raises(rainattr.InputError, match="leaves no gauge"):
        Gauges.of(fit_small(table, bootstrap=options | {"min_probability": 0.9}))


def test_the_cluster_scheme_refuses_the_options(fit_small):
    with pytest.raises(rainattr.InputError, match="nothing to act on"):
        rainattr.bootstrap(fit_small(bootstrap={"tip": 0.2}), 10, scheme="cluster")


# RainAttr's own results at B of about 1,500, each with its Monte Carlo error.
@pytest.mark.parametrize(
    ("options", "mean", "sd", "variances"),
    [
        (REDRAW, (7.67, 0.07), (2.69, 0.06), [0.274, 1.859]),
        (REDRAW | READING, (6.91, 0.06), (2.32, 0.04), [0.207, 1.590]),
    ],
)
@pytest.mark.full
def test_oman_matches_rainattr(oman, options, mean, sd, variances):
    fit = rainattr.fit(oman.respecify(bootstrap=options))
    boot = rainattr.bootstrap(fit, 1500, estimators="tho")
    found, errors = boot.summary().loc["tho"], boot.monte_carlo_error().loc["tho"]
    for figure, (value, error) in {"mean": mean, "sd": sd}.items():
        assert found[figure] == pytest.approx(
            value, abs=0.005 + 3 * np.hypot(error, errors[figure])
        )
    allowed = 0.0005 + 3 * 2**0.5 * boot.monte_carlo_error("variances")["mean"]
    assert (abs(boot.summary("variances")["mean"] - variances) < allowed).all()
