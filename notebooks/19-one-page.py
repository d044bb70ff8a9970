# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The paper on one page
#
# The package is built for speed, and for tables that are not clean. The method of the
# [paper](../book/bibliography.md) needs neither. Here is all of it in plain NumPy: the fit, the
# adjustment $\lambda$, the attribution $\theta$ and the PREB bootstrap. Each step links to the
# chapter that explains it, and the package only reads the table and checks our results.
#
# To try an estimator of your own, download this notebook and change
# [one function](#a-λ-of-your-own).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this page you can:
#
# - get the paper's estimate and interval from two matrices and a column of rain;
# - put an adjustment of your own through the same bootstrap, and measure its bias.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 1_500  # B; the paper has 10,000
level = 0.95
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 200)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import rainattr
from rainattr import show

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## The fit
#
# [The model](02-rain-model.ipynb) is $v = W\gamma + u_t + e$, where $v$ is log rain. Day $t$ has
# $n_t$ rows, which share the effect $u_t$. With $\rho = \sigma_u^2/\sigma_e^2$, a day's covariance
# is $\sigma_e^2 V$, where $V^{-1} = I - \rho/(1 + n_t\rho)\,\mathbf{1}\mathbf{1}^\top$. So
# generalised least squares needs only cross-products and each day's sums. It gives
# $A = W^\top V^{-1} W$, the coefficients, and the weighted sum $r$ of squared residuals. REML picks
# the $\rho$ that minimises
#
# $$
# \begin{aligned}
# & (N - k) \log r + \log\det A \\
# & \quad + \textstyle\sum_t \log(1 + n_t\rho),
# \end{aligned}
# $$
#
# for $N$ rows and $k$ columns. The rows must be sorted by day.


# %%
def reml(v, w, day):
    _, first, sizes = np.unique(day, return_index=True, return_counts=True)
    both, freedom = np.column_stack([w, v]), len(v) - w.shape[1]
    cross, sums = both.T @ both, np.add.reduceat(both, first)

    def least_squares(rho):
        weighted = cross - sums.T * (rho / (1 + sizes * rho)) @ sums
        a, b = weighted[:-1, :-1], weighted[:-1, -1]
        gamma = np.linalg.solve(a, b)
        return a, gamma, weighted[-1, -1] - b @ gamma

    def criterion(rho):
        a, _, r = least_squares(rho)
        return freedom * np.log(r) + np.log1p(sizes * rho).sum() + np.linalg.slogdet(a)[1]

    rho = np.exp(minimize_scalar(lambda x: criterion(np.exp(x)), bounds=(-15, 10)).x)
    a, gamma, r = least_squares(rho)
    var_e = r / freedom
    cov = var_e * np.linalg.inv(a)
    return SimpleNamespace(gamma=gamma, cov=cov, var_u=rho * var_e, var_e=var_e)


# %% [markdown]
# The paper fits it twice, to wet gauges only. Upwind gauges give the log rain to be expected from
# the weather. That joins the covariates $X$ of the downwind gauges, whose $W = [X\ Z]$ also has the
# exposures $Z$. So $\gamma = (\alpha, \beta)$, and $z^\top\beta$ is the ionizers' effect.

# %%
trial = rainattr.load(data)
spec = trial.spec
wet = trial.table[trial.table[spec.rain] > 0].sort_values(spec.day, kind="stable").assign(one=1.0)
up, down = wet[wet[spec.role] == "Upwind"], wet[wet[spec.role].isin(["Target", "Control"])]

weather = ["one", *spec.upwind.covariates]
upwind = reml(np.log(up[spec.rain]), up[weather].to_numpy(), up[spec.day])
x = np.column_stack([down[["one", *spec.downwind.covariates]], down[weather] @ upwind.gamma])
z = np.column_stack([down[term.split(":")].prod(axis=1) for term in spec.downwind.exposures])

w, p = np.hstack([x, z]), x.shape[1]
y, day = down[spec.rain].to_numpy(), pd.factorize(down[spec.day])[0]
model = reml(np.log(y), w, day)

# %% [markdown]
# ## The estimate
#
# A reading's natural rain is estimated as $\hat R = y \lambda \exp(-z^\top\hat\beta)$. The paper's
# $\lambda = \exp(-\tfrac12 z^\top\Sigma_{\beta\beta} z)$ removes the
# [bias of that exponential](03-back-transformation.ipynb), where $\Sigma$ is the covariance of
# $\hat\gamma$. The [attribution](04-attribution.ipynb) $\theta$ is the extra rain, as a percentage
# of the natural rain.


# %%
def tho(fit):
    return np.exp(-0.5 * np.sum(z @ fit.cov[p:, p:] * z, axis=1))


def theta(rain, fit, adjustment):
    natural = rain * adjustment(fit) * np.exp(-z @ fit.gamma[p:])
    return 100 * (rain.sum() / natural.sum() - 1)


# %% [markdown]
# ## The bootstrap
#
# [PREB](05-preb-bootstrap.ipynb) splits the residuals into day means and the rest, and rescales
# each pool to its fitted variance. In a replicate, each day draws a day effect, and takes its
# errors from one donor day, which is picked in proportion to its size. Then we fit again.


# %%
def preb(rng):
    """Yield each replicate's rain, and its fit."""
    fixed, sizes = w @ model.gamma, np.bincount(day)
    first_row, residuals = np.cumsum(sizes) - sizes, np.log(y) - fixed
    means = np.bincount(day, residuals) / sizes
    effects, errors = means - means.mean(), residuals - means[day]
    effects *= np.sqrt(model.var_u / effects.var())
    errors *= np.sqrt(model.var_e / errors.var())
    for _ in range(replicates):
        donor = rng.choice(day, len(sizes))[day]  # the day of a random row
        u = rng.choice(effects, len(sizes))[day]
        v = fixed + u + errors[first_row[donor] + rng.integers(sizes[donor])]
        yield np.exp(v), reml(v, w, day)


draws = list(show.progress(preb(np.random.default_rng(seed)), "Replicates", replicates))

# %% [markdown]
# That is the whole method. The interval cuts an equal share of the replicates from each tail.

# %%
TAILS = [(1 - level) / 2, (1 + level) / 2]
estimate = theta(y, model, tho)
thetas = np.array([theta(rain, fit, tho) for rain, fit in draws])
low, high = np.quantile(thetas, TAILS)

# %% [markdown]
# ## Does the package agree?
#
# The fit and the estimate must be the same. The two bootstraps draw different random numbers, so
# they should agree to within their Monte Carlo errors.

# %%
package = rainattr.fit(trial)
options = {"scheme": "preb1", "estimators": "tho", "level": level, "rng": seed}
boot = rainattr.bootstrap(package, replicates, **options)
theirs, noise = boot.summary().loc["tho"], boot.monte_carlo_error().loc["tho"]
ours = pd.Series({"mean": thetas.mean(), "sd": thetas.std(ddof=1), "low": low, "high": high})

assert np.allclose(model.gamma, package.downwind.coefficients, atol=1e-5)
assert np.allclose(model.cov, package.downwind.covariance, atol=1e-6)
assert np.isclose(estimate, theirs["estimate"])
assert not (abs(ours - theirs) / (np.sqrt(2) * noise) > 4).any()

# %% tags=["remove-cell"]
headline = pd.DataFrame({"estimate": estimate, "low": low, "high": high}, ["tho"])
show.keep(headline, errors=noise.to_frame().T)

# %% tags=["remove-input"]
names = {"mean": "Mean of the replicates", "sd": "Their SD", "low": "Low", "high": "High"}
pair = pd.DataFrame({"This page": ours, "The package": theirs}).loc[["estimate", *names]]
pair.loc["estimate", "This page"] = estimate
errors = pd.DataFrame(dict.fromkeys(pair, noise[list(names)].rename(names)))
show.table(pair.rename(names | {"estimate": "Estimate"}).rename_axis("θ (%)"), errors=errors)
show.text(
    f"The ends are of a {100 * level:g}% interval, from {replicates:,} replicates. Each ± is the "
    "package's Monte Carlo error for a run of that size. The interval trusts the model: "
    "[the verdict](17-verdict.ipynb) sets it beside others."
)

# %% [markdown]
# ## A λ of your own
#
# An adjustment takes a fit, and returns $\lambda$ for each row. To start you off, `mine` is
# [chapter 8's `joint`](08-remaining-bias.ipynb), which allows for $y$ being among the data behind
# $\hat\beta$. Put your own in its place, and run the notebook from there. The replicates are
# already fitted, so each try is quick.


# %%
def mine(fit):
    with_itself = np.sum(z @ fit.cov[p:, p:] * z, axis=1)
    with_covariates = np.sum(x @ fit.cov[:p, p:] * z, axis=1)
    return np.exp(0.5 * with_itself + with_covariates)


# %% [markdown]
# Is it any good? In a replicate we know the truth, as we made its rain with $\hat\beta$. The
# **bias** is the mean distance of the estimate above that truth.


# %%
def unadjusted(fit):
    return 1


truths = np.array([theta(rain, model, unadjusted) for rain, _ in draws])


def misses(adjustment):
    return np.array([theta(rain, fit, adjustment) for rain, fit in draws]) - truths


rivals = {"None": unadjusted, "The paper's": tho, "Mine": mine}
missed = pd.DataFrame({name: misses(adjustment) for name, adjustment in rivals.items()})

# %% tags=["hide-input"]
estimates = {name: theta(y, model, adjustment) for name, adjustment in rivals.items()}
scores = {"Estimate": estimates, "Bias": missed.mean(), "Mean squared error": (missed**2).mean()}
errors = {"Bias": missed.sem(), "Mean squared error": (missed**2).sem()}
show.table(pd.DataFrame(scores).rename_axis("Adjustment"), errors=pd.DataFrame(errors))

# %% [markdown]
# The unit is a percentage point of $\theta$. [Chapter 8](08-remaining-bias.ipynb) explains why the
# paper's $\lambda$ need not have the least bias. These scores suppose that the model is right.
# [Chapter 11](11-wrong-models.ipynb) tries worlds where it is not, and
# [the manual](../book/reference/extending.md) shows how to add an estimator to the package.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - With one random effect, REML is a search along one line, on sums that are made once.
# - The estimators differ only in $\lambda$, so one set of refits serves them all.
# - A bootstrap makes a world whose truth is known, so it measures bias as well as spread.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The paper prints $\Sigma_{\beta\beta}$ as $\sigma_e^2 (Z^\top V^{-1} Z)^{-1}$,
# which treats $\alpha$ as known. Write that adjustment. How far does it move the estimate?


# %% tags=["solution"]
def as_printed(fit):
    covariance = np.linalg.inv(np.linalg.inv(fit.cov)[p:, p:])
    return np.exp(-0.5 * np.sum(z @ covariance * z, axis=1))


show.table(pd.Series({"Full": estimate, "As printed": theta(y, model, as_printed)}, name="θ (%)"))

# %% [markdown] tags=["solution"]
# The inverse of $\Sigma$ is $A/\sigma_e^2$, and its corner is the matrix that we need. Treating
# $\alpha$ as known can only shrink the covariance, so $\lambda$ moves towards 1 and $\theta$ falls.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Rescaling the pools should make the refits give back both variances. Do they?

# %% tags=["solution"]
refits = pd.DataFrame([{"Day effects": fit.var_u, "Errors": fit.var_e} for _, fit in draws])
variances = pd.DataFrame({"Fitted": [model.var_u, model.var_e], "Refitted": refits.mean()})
show.table(variances, 3, errors=refits.sem().to_frame("Refitted"))

# %% [markdown] tags=["solution"]
# They should come close. Now let every day be as likely a donor as any other, with
# `rng.integers(len(sizes), size=len(sizes))`, and watch the error variance drop. Small days have
# small residuals, and then lend them too often.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** The biases above have errors that could hide a small difference
# between two adjustments. But both saw the same replicates. Use that to measure the difference more
# exactly.

# %% tags=["solution"]
gaps = missed.drop(columns="None").sub(missed["None"], axis=0)
show.table(gaps.mean().rename("Bias, less that of no adjustment"), 3, errors=gaps.sem())

# %% [markdown] tags=["solution"]
# Take the difference within each replicate, and then average. The luck that moves both estimates
# together cancels, and it is nearly all the luck there is.
