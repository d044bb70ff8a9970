import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

import rainattr
from rainattr.errors import InputError
from rainattr.model.design import Design, Unfittable, rows_of_days
from rainattr.model.reml import IndependentErrors
from rainattr.model.spatial import sketch
from rainattr.model.spatial.errors import SpatialErrors
from rainattr.model.spatial.matern import matern
from rainattr.trials.words import Words

POSITIONS = {"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"}
RECOMMENDED = Path(__file__).parents[2] / "data" / "rainattr-recommended.toml"


def cartesian(positions):
    lat, lon = np.radians(positions).T
    return 6371 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def bessel_matern(h, nu):
    with np.errstate(invalid="ignore"):
        return np.where(h == 0, 1, 2 ** (1 - nu) / gamma(nu) * h**nu * kv(nu, h))


def dense_covariance(design, errors, day_variance, error_variance, range_km, nugget):
    points, same_day = cartesian(errors.positions[design.origin]), design.day[:, None] == design.day
    shared = np.zeros(same_day.shape)
    shared[same_day] = bessel_matern(cdist(points, points)[same_day] / range_km, errors.smoothness)
    correlation = (1 - nugget) * shared + nugget * np.eye(len(points))
    return day_variance * same_day + error_variance * correlation


def dense_reml(design, errors, parameters):
    """The textbook criterion, coefficients, covariance and day effects, from N × N matrices."""
    covariance = dense_covariance(design, errors, *parameters)
    w, v, precision = design.w, np.log(design.rain) - design.offset, np.linalg.inv(covariance)
    sigma = np.linalg.inv(w.T @ precision @ w)
    coefficients = sigma @ w.T @ precision @ v
    r = v - w @ coefficients
    criterion = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(sigma)[1] + r @ precision @ r
    return criterion, coefficients, sigma, parameters[0] * np.bincount(design.day, precision @ r)


def parameters_of(fits):
    parts = [fits.day_variance, fits.error_variance, *fits.parameters.values()]
    return np.array(parts)[:, 0]


def make(smoothness=0.5, nugget=0.3, range_km=12, days=24, sites=None, sizes=(1, 12)):
    rng = np.random.RandomState(1)  # Its stream is frozen, and nlme's answers below depend on it.
    day = np.repeat(np.arange(days), rng.randint(*sizes, days))
    n = len(day)
    positions = rng.uniform(0, 0.5, (sites or n, 2))[np.arange(n) % (sites or n)] + [23, 57]
    w = np.column_stack([np.ones(n), rng.normal(size=n), rng.rand(n) < 0.5])
    offset = rng.normal(size=n)
    design = Design(np.ones(n), w, 2, day, offset, np.arange(n))
    errors = SpatialErrors(positions, smoothness)
    factor = np.linalg.cholesky(dense_covariance(design, errors, 0.6, 1.5, range_km, nugget))
    rain = np.exp(offset + w @ [0.5, 1, 0.2] + factor @ rng.normal(size=n))
    return replace(design, rain=rain), errors


def fitted(design, errors):
    return errors.fit(design)


def concerns(fit):
    own = Words("day", "gauge", has_wind=True)
    return [own.fill(sentence, "downwind") for sentence in fit.errors.concerns(fit, "downwind")]


@pytest.mark.parametrize("nu", [0.01, 0.5, 1, 2.5, 20, 21, 60])
def test_matern_is_the_bessel_formula_and_its_slope(nu):
    h = np.append(0, np.geomspace(0.01, 60, 40))
    value, slope = matern(h, nu)
    assert value == pytest.approx(bessel_matern(h, nu), abs=1e-12)
    by_difference = (matern(h * np.exp(-1e-5), nu)[0] - matern(h * np.exp(1e-5), nu)[0]) / 2e-5
    assert slope == pytest.approx(by_difference, abs=1e-7)


@pytest.mark.parametrize("nu", [1e-9, 0.3, 20, 500, 1e12, 1e300])
def test_matern_falls_from_one_without_overflow(nu):
    value, slope = matern(np.append(0, np.geomspace(1e-12, 1e12, 99)) * max(nu, 1) ** 0.5, nu)
    assert value[[0, -1]] == pytest.approx([1, 0])
    assert (np.diff(value) < 1e-12).all() and (slope >= 0).all()


def test_matern_tends_to_the_gaussian():
    d = np.linspace(0, 5, 30)
    assert matern(d * 1e5, 1e10)[0] == pytest.approx(np.exp(-(d**2) / 4))


@pytest.mark.parametrize(("nu", "sites"), [(0.5, None), (0.3, None), (2.5, None), (0.5, 9)])
def test_fit_is_the_optimum_of_a_dense_reml(nu, sites):
    design, errors = make(nu, range_km=12 / max(nu, 1), sites=sites)
    fits = errors.fit(design)
    ours = parameters_of(fits)
    criterion, coefficients, sigma, day_effects = dense_reml(design, errors, ours)
    assert fits.coefficients[:, 0] == pytest.approx(coefficients, rel=1e-9)
    assert fits.covariance[..., 0] == pytest.approx(sigma, rel=1e-9)
    assert fits.day_effects[:, 0] == pytest.approx(day_effects, abs=1e-9)

    bounds = [(0, None), (0.1, None), (0.1, None), (1e-8, 1)]
    start = [0.5, 1, 10, 0.5]
    dense = minimize(lambda p: dense_reml(design, errors, p)[0], start, bounds=bounds, tol=1e-11)
    assert criterion < dense.fun + 1e-8
    assert ours == pytest.approx(dense.x, rel=0.01, abs=0.002)


def test_fit_matches_nlme():
    # From nlme::lme with corExp(nugget = TRUE), on the points' Cartesian coordinates.
    fits = fitted(*make())
    assert parameters_of(fits) == pytest.approx(
        [0.4651733, 2.112195, 31.28572, 0.2802394], rel=1e-4
    )
    assert fits.coefficients[:, 0] == pytest.approx([0.7290571, 1.159507, 0.1955893], rel=1e-5)
    assert np.sqrt(np.diag(fits.covariance[..., 0])) == pytest.approx(
        [0.2707782, 0.1070451, 0.207706], rel=1e-5
    )


def test_oman_matches_nlme(oman):
    fit = rainattr.fit(oman.respecify(spatial=POSITIONS))
    nlme = [0.167939637, 1.94261912, 15.5259036, 0.643058764]
    assert parameters_of(fit.downwind.batch) == pytest.approx(nlme, rel=2e-5)
    theta = {"naive": 6.91458963, "tho": 7.32817514, "joint": 6.59890938}
    assert fit.attribution()["percent_of_natural"].to_dict() == pytest.approx(theta, rel=1e-6)
    assert concerns(fit.downwind.batch) == []


def test_warm_starts_and_batches_reach_the_cold_answer():
    design, errors = make(days=80)
    fit = errors.fit(design)
    log_rain = design.offset[:, None] + errors.noise(fit)(np.random.default_rng(1), design, 4)
    warm = pickle.loads(pickle.dumps(errors.fitter(design, fit)))(log_rain)
    for i in range(4):
        cold = errors.fitter(design)(log_rain[:, [i]])
        assert parameters_of(warm.pick(i)) == pytest.approx(parameters_of(cold), rel=1e-6)
        assert warm.coefficients[:, i] == pytest.approx(cold.coefficients[:, 0], abs=1e-7)


SHARP = {"days": 150, "sizes": (5, 14)}


def replicates_of(fit, count, **changed):
    parameters = fit.parameters | {name: np.array([value]) for name, value in changed.items()}
    noise = fit.errors.noise(replace(fit, parameters=parameters))
    return fit.design.predict(fit.coefficients) + noise(np.random.default_rng(1), fit.design, count)


def assert_same_fits(found, expected):
    for name in ("coefficients", "covariance", "day_variance", "error_variance", "day_effects"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=2e-5, abs=2e-6)
    for name, values in expected.parameters.items():
        assert found.parameters[name] == pytest.approx(values, rel=1e-4)


@pytest.fixture(scope="module")
def sharp_fit():
    return fitted(*make(**SHARP))


@pytest.mark.parametrize(
    "changed",
    [{}, {"range_km": 1.0}, {"range_km": 150.0}, {"nugget": 0.0}, {"nugget": 1.0}],
    ids=str,
)
def test_sketched_replicates_reach_the_cold_answer_near_the_fit_and_far_from_it(sharp_fit, changed):
    design, errors = sharp_fit.design, sharp_fit.errors
    refit, log_rain = errors.fitter(design, sharp_fit), replicates_of(sharp_fit, 3, **changed)
    assert refit.sketch
    assert_same_fits(refit(log_rain), errors.fitter(design)(log_rain))


def test_sketched_replicates_leave_a_nugget_at_its_bound_or_stay_there():
    fit = fitted(*make(2.5, range_km=3, days=40, nugget=1e-6, sites=30))
    refit, log_rain = fit.errors.fitter(fit.design, fit), replicates_of(fit, 8)
    found = refit(log_rain)
    assert refit.sketch and 0 < np.count_nonzero(found.parameters["nugget"]) < 8
    assert_same_fits(found, fit.errors.fitter(fit.design)(log_rain))


def test_a_small_trial_gets_no_sketch_as_its_criterion_may_have_rival_minima():
    fit = fitted(*make(days=8))
    refit, log_rain = fit.errors.fitter(fit.design, fit), replicates_of(fit, 4)
    assert refit.sketch is None
    cold = fit.errors.fitter(fit.design)(log_rain)
    assert refit(log_rain).coefficients == pytest.approx(cold.coefficients, abs=1e-5)


def test_a_sketch_that_would_be_too_large_is_not_made(sharp_fit, monkeypatch):
    monkeypatch.setattr(sketch, "MAX_BYTES", 1e6)
    assert sharp_fit.errors.fitter(sharp_fit.design, sharp_fit).sketch is None


def test_a_sketched_replicate_does_not_depend_on_the_others(sharp_fit):
    refit = sharp_fit.errors.fitter(sharp_fit.design, sharp_fit)
    copy, log_rain = pickle.loads(pickle.dumps(refit)), replicates_of(sharp_fit, 4)
    log_rain[:, 1], log_rain[:, 2] = np.nan, sharp_fit.design.predict(sharp_fit.coefficients)[:, 0]
    together, alone = refit(log_rain), copy(log_rain[:, [3]])
    np.testing.assert_array_equal(together.coefficients[:, [3]], alone.coefficients)
    assert np.isnan(together.coefficients[:, 1]).all()


def test_a_resample_may_lose_an_exposure():
    design, errors = make()
    w = np.column_stack([design.w, design.day == 0])
    fit = errors.fit(replace(design, w=w))
    rows, day = rows_of_days(design.sizes, np.array([*range(1, 24), 5]))
    lost = errors.fit(fit.design.take(rows, day), fit)
    never_had = errors.fit(design.take(rows, day))
    assert lost.coefficients[:, 0] == pytest.approx([*never_had.coefficients[:, 0], 0], abs=1e-6)


def test_a_replicate_that_cannot_be_fitted_spoils_only_its_own_column():
    design, errors = make()
    fit = errors.fit(design)
    both = errors.fitter(design, fit)(
        np.column_stack([np.full(len(design.day), np.nan), fit.log_rain])
    )
    assert np.isnan(both.coefficients[:, 0]).all()
    assert both.coefficients[:, 1] == pytest.approx(fit.coefficients[:, 0])


@pytest.mark.parametrize("days", [None, [3, 3, 0, 7]])
def test_noise_has_the_fitted_covariance(days):
    fit = fitted(*make(1.5, range_km=6, sites=9))
    noise, design = pickle.loads(pickle.dumps((fit.errors.noise(fit), fit.design)))
    design = design if days is None else design.take(*rows_of_days(design.sizes, np.array(days)))
    draws = noise(np.random.default_rng(1), design, 20_000)
    expected = dense_covariance(design, fit.errors, *parameters_of(fit))
    error = expected.max() * np.sqrt(2 / 20_000)
    assert np.abs(np.cov(draws) - expected).max() < 5 * error


def alternating():
    """Neighbours on a line disagree, which no Matérn correlation can describe."""
    design, errors = make(sizes=(6, 7))
    along = np.arange(len(design.day)) % 6
    rain = design.rain * np.exp(3 * (-1) ** along * (-1) ** design.day)
    return replace(design, rain=rain), replace(errors, positions=np.c_[0.05 * along, 0 * along])


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (make(sites=1), "no day has wet gauges at two positions"),
        (make(sizes=(1, 2)), "no day has wet gauges at two positions"),
        (make(sites=2, sizes=(2, 3)), "the same distance apart"),
        (alternating(), "nugget is estimated at 1"),
    ],
)
def test_without_evidence_of_correlation_the_fit_is_the_ordinary_one(made, message):
    design, errors = made
    fits, ordinary = errors.fit(design), IndependentErrors().fit(design)
    assert fits.covariance == pytest.approx(ordinary.covariance)
    assert list(parameters_of(fits)[2:]) == [0, 1]
    assert message in concerns(fits)[-1]
    noise = errors.noise(fits)(np.random.default_rng(1), design, 2)
    assert np.isfinite(errors.fitter(design, fits)(noise).coefficients).all()


def test_a_nugget_of_zero_is_reported():
    too_smooth, errors = make(2.5, nugget=1e-6, range_km=3)
    fits = replace(errors, smoothness=0.5).fit(too_smooth)
    assert fits.parameters["nugget"][0] == 0
    assert "nugget is estimated at 0" in concerns(fits)[0]


def test_rows_entered_twice_are_pointed_out():
    design, errors = make()
    fits = errors.fit(design.take(np.repeat(np.arange(len(design.day)), 2)))
    assert np.isfinite(fits.covariance).all()
    assert "entered twice" in concerns(fits)[0]


def test_a_range_at_its_bound_is_reported():
    design, errors = make(2.5, nugget=1)
    slopes = np.random.default_rng(1).normal(0, 400, (len(design.sizes), 2))[design.day]
    planes = (slopes * (errors.positions - [23.25, 57.25])).sum(axis=1)
    fits = errors.fit(replace(design, rain=design.rain * np.exp(planes)))
    assert "the longest that these gauges can measure" in concerns(fits)[-1]


def test_a_huge_day_is_refused_before_it_takes_the_memory():
    n = 50_000
    w, day = np.column_stack([np.ones(n), np.arange(n) % 2]), np.zeros(n, dtype=int)
    huge = Design(np.ones(n), w, 1, day, np.zeros(n), np.arange(n))
    vars(huge)["sizes"] = np.int32([n])  # Its square needs more than 32 bits.
    errors = SpatialErrors(np.zeros((n, 2)), 0.5)
    with pytest.raises(InputError, match="largest has 50,000 wet gauges"):
        errors.fitter(huge)
    with pytest.raises(Unfittable):
        errors.fitter(huge, fitted(*make()))


def fit_table(design, errors):
    table = pd.DataFrame(errors.positions, columns=list(POSITIONS.values()))
    table = table.assign(mm=design.rain / np.exp(design.offset), day=design.day)
    table[["x", "on"]] = design.w[:, 1:]
    downwind = {"covariates": ["x"], "exposures": ["on"]}
    spec = {"rain": "mm", "day": "day", "downwind": downwind, "spatial": POSITIONS}
    return rainattr.fit(rainattr.load(table, spec))


@pytest.fixture(scope="module")
def small_fit():
    return fit_table(*make(days=40))


@pytest.mark.full
def test_sketched_replicates_are_the_same_bytes_on_two_cores():
    fit = fit_table(*make(**SHARP))
    assert fit.downwind.batch.errors.fitter(fit.design, fit.downwind.batch).sketch
    one, two = (rainattr.bootstrap(fit, 10, jobs=jobs).replicates("variances") for jobs in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(("asked", "used"), [(None, "parametric"), ("cluster", "cluster")])
def test_two_schemes_suit_it(small_fit, asked, used):
    boot = rainattr.bootstrap(small_fit, 4, scheme=asked)
    assert (boot.scheme, boot.failed) == (used, 0)
    assert (boot.summary("coefficients").sd > 0).all()


@pytest.mark.full
@pytest.mark.parametrize("scheme", ["parametric", "cluster"])
def test_replicates_spread_by_about_the_standard_error(small_fit, scheme):
    spread = rainattr.bootstrap(small_fit, 60, scheme=scheme).summary("coefficients").sd["on"]
    assert spread == pytest.approx(small_fit.downwind.std_errors["on"], rel=0.5)


def test_block_schemes_are_refused(small_fit):
    with pytest.raises(InputError, match="destroys the spatial correlation"):
        rainattr.bootstrap(small_fit, 20, scheme="preb1")


def test_the_spec_recommended_by_the_r_package_runs():
    fit = rainattr.fit(rainattr.load("simulated", RECOMMENDED))
    assert fit.design.has_offset
    assert rainattr.bootstrap(fit, 4).replicates("treatment_effects").shape == (4, 6)
    assert rainattr.permutation_test(fit, 2, permute="gauge-days").failed == 0


@pytest.mark.usefixtures("oman")
def test_the_recommended_spec_gives_the_figures_of_the_r_vignette():
    fit = rainattr.fit(rainattr.load("oman", RECOMMENDED))
    assert list(fit.attribution().loc["tho"].round(2))[:2] == [6.69, 6.27]
    effects = fit.treatment_effects().drop("aipw").round(5)
    assert list(effects) == [0.11531, 0.07513, 0.11324, 0.08135, 0.07706]
