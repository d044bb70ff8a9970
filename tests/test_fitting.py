import pickle

import numpy as np
import pytest

import rainattr


def test_oman_gives_the_papers_printed_digits(oman_fit):
    paper = rainattr.published()
    for name, estimate in oman_fit.downwind.coefficients.items():
        assert f"{estimate:.3f}" == paper.printed[f"coef:{name}"]
    theta = oman_fit.attribution().percent_of_natural
    assert (f"{theta['tho']:.2f}", f"{theta['chambers']:.2f}") == ("6.68", "12.52")
    assert f"{oman_fit.gauge_days('chambers').adjustment.iloc[0]:.3f}" == "0.945"


@pytest.mark.parametrize("upwind", [{}, {"prediction": "conditional", "enters_as": "offset"}])
def test_predictions_for_the_fitted_rows_are_the_fitted_values(simulated, upwind):
    fit = rainattr.fit(simulated.respecify(upwind=upwind))
    for model in (fit.upwind, fit.downwind):
        rows = fit.trial.table.loc[model.fitted.index]
        np.testing.assert_allclose(model.predict(rows, conditional=True), model.fitted, atol=1e-12)
        day_effects = model.day_effects[rows.TrialDay].to_numpy()
        np.testing.assert_allclose(model.predict(rows), model.fitted - day_effects, atol=1e-12)


def test_a_new_day_has_no_effect_of_its_own(fit_small, small_table):
    model, rows = fit_small().downwind, small_table().head().assign(day=999)
    assert model.predict(rows, conditional=True).equals(model.predict(rows))
    with pytest.raises(rainattr.InputError, match="needs the column 'day'"):
        model.predict(rows.drop(columns="day"), conditional=True)


def test_gauge_days_are_indexed_like_the_table(simulated_fit):
    rows = simulated_fit.gauge_days()
    table = simulated_fit.trial.table.loc[rows.index]
    assert (rows.rain == table["Rain.Gauge.Measurement"]).all()
    assert (rows.day == table["TrialDay"]).all()
    assert (rows.role == table["Gauge.Day.Type"]).all()


def test_doubtful_trials_get_a_result_and_a_warning(fit_small, small_table):
    table = small_table()
    no_day_effect = table.rain / np.exp(np.log(table.rain).groupby(table.day).transform("mean"))
    dosed = {"covariates": [], "exposures": ["dose"]}
    doubtful = {
        "fewer than 10 wet days (6)": fit_small(small_table(days=6)),
        "day variance is estimated at 0": fit_small(table.assign(rain=no_day_effect)),
        "no controls": fit_small(table.assign(dose=1.5 + table.a), downwind=dosed),
    }
    for cause, fit in doubtful.items():
        assert any(cause in warning for warning in fit.warnings)
        assert np.isfinite(fit.attribution()).all(axis=None)
    assert fit_small().warnings == ()


def test_rain_that_the_terms_explain_exactly_is_refused(fit_small, small_table):
    table = small_table()
    with pytest.raises(rainattr.InputError, match="explain the rain exactly"):
        fit_small(table.assign(rain=np.exp(table.x + table.a)))


def test_a_prediction_that_repeats_a_covariate_is_named(simulated):
    with pytest.raises(rainattr.InputError, match="expected_log_rain is collinear"):
        rainattr.fit(simulated.respecify(upwind={"covariates": ["Gauge.Elevation"]}))


def test_a_fit_shows_users_text_as_text_and_survives_pickling(fit_small, small_table):
    downwind = {"covariates": ["<b>"], "exposures": ["a"]}
    fit = fit_small(small_table().rename(columns={"x": "<b>"}), downwind=downwind)
    assert "&lt;b&gt;" in fit.downwind._repr_html_()
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_a_fits_summary_is_its_coefficients(fit_small):
    summary = fit_small().summary()
    assert list(summary) == ["estimate", "std_error"]
    assert list(summary.index) == ["intercept", "x", "a", "b"]
