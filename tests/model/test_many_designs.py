"""A batch of changed designs against the same designs, each fitted from its rows."""

import numpy as np
import pytest

import rainattr
from rainattr.model import many_designs

X = {"covariates": ["x"]}
CASES = {
    "usual": ({}, {}),
    "targets only": ({}, {"downwind": X | {"exposures": ["a", "b"], "targets_only": True}}),
    "products and levels": ({}, {"downwind": X | {"exposures": ["a=1", "b", "x:a", "x:b_on"]}}),
    "no day effect": ({"day_sd": 0}, {}),
    "huge day effect": ({"day_sd": 30}, {}),
    "one row a day": ({"sizes": (1, 1), "days": 60}, {}),
    "mostly one row a day": ({"sizes": (1, 2), "days": 40}, {}),
    "few days": ({"days": 9, "sizes": (4, 9)}, {}),
    "far origin": ({}, {"downwind": {"covariates": ["far"], "exposures": ["a", "b"]}}),
    "rare exposure": ({}, {"downwind": X | {"exposures": ["a", "b:rare"]}}),
}
RUNS = {
    "cluster": lambda fit: rainattr.bootstrap(fit, 150, scheme="cluster")._rows,
    "simulation": lambda fit: rainattr.simulate(fit, 2, 75, scheme="cluster").datasets[
        ["low", "high"]
    ],
    "permutation": lambda fit: rainattr.permutation_test(fit, 150, permute="both")._rows,
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_what_single_fits_give(fit_small, small_table, monkeypatch, case, run):
    shape, sections = CASES[case]
    table = small_table(**shape)
    rare = table.day == table.day[table.b == 1].iloc[0]
    fit = fit_small(table.assign(far=2.5e6 + table.x, rare=rare * 1), **sections)
    together = RUNS[run](fit)
    monkeypatch.setattr(many_designs, "MAX_COLUMNS", 0)
    singly = RUNS[run](fit)

    np.testing.assert_allclose(together, singly, rtol=1e-6, atol=1e-8)
    assert not np.array_equal(together, singly, equal_nan=True)  # The two ways round differently.
