import numpy as np
import pytest

from rainattr.model import design


@pytest.mark.parametrize("at_once", [1000, 10**6])
@pytest.mark.parametrize("batch", [1, 5])
def test_the_forms_are_the_same_in_slices_and_from_products(monkeypatch, at_once, batch):
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(503, 10)), rng.integers(3, size=(503, 2))
    sigma = rng.random((10, 2, batch))
    monkeypatch.setattr(design, "MAX_PRODUCTS", at_once)
    found = design.RowForms(x, z)(sigma)
    np.testing.assert_allclose(found, np.einsum("nj,jkr,nk->nr", x, sigma, z), atol=1e-10)
