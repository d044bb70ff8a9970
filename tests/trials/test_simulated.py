import numpy as np
import pandas as pd

from rainattr.trials.built_in import simulated as generator


def test_it_has_omans_columns(simulated, oman):
    assert set(simulated.table) == {*oman.table, "Natural.Rain"}
    assert simulated.devices["Ionizer"].tolist() == oman.devices["Ionizer"].tolist()


def test_it_has_omans_shape(simulated):
    sizes = np.bincount(simulated.day[simulated.downwind.wet], minlength=740)
    assert len(simulated.days) == 740
    assert 3500 < sizes.sum() < 4800
    assert (sizes == 0).sum() > 100 and (sizes == 1).sum() > 50 and sizes.max() > 40
    assert simulated.warnings == ()


def test_half_the_deployed_ionizers_are_on_each_day(simulated):
    simulated.check_randomisation()
    assert (simulated.table[list(simulated.spec.randomisation.switches)].mean(axis=1) == 0.5).all()


def test_only_wet_targets_differ_from_natural_rain(simulated):
    natural = simulated.table["Natural.Rain"].to_numpy()
    assert set(simulated.role[simulated.rain != natural]) == {"Target"}
    np.testing.assert_array_equal(simulated.rain > 0, natural > 0)


def test_the_fit_finds_the_true_effects(simulated_fit):
    model = simulated_fit.downwind
    names = list(simulated_fit.trial.spec.downwind.exposures)
    error = model.coefficients[names] - [*generator.EFFECTS, *generator.EFFECTS_PER_KM[:2]]
    precision = np.linalg.inv(model.covariance.loc[names, names])
    assert error @ precision @ error < 32.9  # the 99.9th percentile of chi-squared on 12
    assert model.coefficients[names] @ precision @ model.coefficients[names] > 32.9


def test_it_is_the_same_every_time():
    pd.testing.assert_frame_equal(generator.generate.__wrapped__()[0], generator.generate()[0])
