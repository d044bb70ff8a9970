"""Logistic regression, for propensities and for the chance that a gauge is wet."""

import warnings

import numpy as np

from rainattr.arrays import Array, independent_columns


def fitted_probabilities(outcome: np.ndarray, columns: Array) -> Array:
    """P(outcome) for each row. Where the columns separate the outcomes, it goes to 0 or 1."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    q = np.linalg.qr(columns[:, independent_columns(columns)])[0]
    with warnings.catch_warnings(action="ignore"):  # Callers judge separation from the result.
        return np.asarray(GLM(outcome.astype(float), q, Binomial()).fit(tol=1e-10).fittedvalues)
