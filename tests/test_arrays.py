import numpy as np

from rainattr import arrays


def test_slices_of_rows_give_the_same_triangle(monkeypatch):
    columns = np.random.default_rng(1).normal(size=(103, 5))
    columns[:, 3] = columns[:, 0] - columns[:, 2]
    monkeypatch.setattr(arrays, "_NUMBERS_AT_ONCE", 50)
    r = arrays.triangle(columns)
    np.testing.assert_allclose(r.T @ r, columns.T @ columns, atol=1e-10)
    assert arrays.first_collinear(columns) == 3
