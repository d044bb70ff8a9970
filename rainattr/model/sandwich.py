"""A second opinion on the model's standard error, which assumes only that days are independent."""

import numpy as np

from rainattr.model.batch import FitBatch


def understatement(fit: FitBatch) -> float:
    """The day-clustered sandwich standard error of the mean z'β̂, over the model's own."""
    design, covariance = fit.design, fit.covariance[..., 0]
    days, p = len(design.sizes), design.n_covariates
    mean_z = design.z.mean(axis=0)
    if days < 2 or not mean_z.any():
        return np.nan
    errors = fit.errors.decorrelate(fit, fit.log_rain - fit.baseline - fit.by_row(fit.effect))
    # Each row's part in the estimate. V⁻¹ times the marginal residuals is errors / σ²ₑ.
    parts = design.w @ (covariance[:, p:] @ mean_z) * errors[:, 0] / fit.error_variance[0]
    sandwich = days / (days - 1) * np.sum((design.sum_by_day @ parts) ** 2)
    return float(np.sqrt(sandwich / (mean_z @ covariance[p:, p:] @ mean_z)))
