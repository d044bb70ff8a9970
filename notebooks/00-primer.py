# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # A primer on mixed models
#
# Four gauges in one storm tell you less than four gauges on four days. How much less, and what
# should you do about it? This primer answers with seven readings, few enough to work with a pencil.
# It starts from multiple regression, and ends with the method of
# [chapter 2](02-rain-model.ipynb).
#
# **All the numbers here are made up.** We chose them so that the sums come out round.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this primer you can:
#
# - write a regression with vectors and matrices, on paper and in NumPy;
# - write down the covariance matrix of readings that share a day;
# - weight days by generalised least squares, and shrink their effects;
# - say what REML corrects.

# %% tags=["parameters"]
seed = 1
draws = 20_000  # simulated days, in the section on covariance
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    draws = min(draws, 2000)

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from statsmodels.regression.mixed_linear_model import MixedLM

from rainattr import plots, show

plots.use_style()

# %% [markdown]
# ## Vectors and matrices
#
# It rained at one gauge on Monday, at two on Tuesday and at four on Wednesday. We have the
# logarithm of each reading, and we know whether the gauge was a *target* of a rain-making machine
# (1) or not (0). Each of these lists is a **vector**, which NumPy calls an array.

# %%
day = np.array(["Mon", "Tue", "Tue", "Wed", "Wed", "Wed", "Wed"])
log_rain = np.array([0.5, -1, 1, 1, 1, 2.5, 3.5])
is_target = np.array([0, 0, 1, 0, 1, 1, 1])
show.table(pd.DataFrame({"Day": day, "Log rain": log_rain, "Target": is_target}), digits=1)

# %% [markdown]
# A regression gives a reading the fitted value $\alpha \times 1 + \beta \times z$, where $z$ is 1
# for a target. Collect the predictors in a vector $w = (1, z)$, and the coefficients in
# $\gamma = (\alpha, \beta)$. The fitted value is then their **dot product**, $w^\top\gamma$:
# multiply the entries in pairs, and add. If $\gamma = (0.5, 2)$, a target gets
# $1 \times 0.5 + 1 \times 2 = 2.5$.
#
# A **matrix** is a table of numbers. Give $W$ one row $w$ for each reading, and the product
# $W\gamma$ does all seven dot products at once. In NumPy that product is `@`.

# %%
w = np.column_stack([np.ones(7), is_target])
gamma = np.array([0.5, 2])
product = pd.DataFrame(w, columns=["Ones", "z"]).assign(Fitted=w @ gamma)
show.table(product, digits={"Ones": 0, "z": 0, "Fitted": 1})

# %% [markdown]
# The book needs only a little more notation.
#
# | On paper | In NumPy | What it does |
# |---|---|---|
# | $A^\top$ | `a.T` | The **transpose** turns rows into columns |
# | $AB$ | `a @ b` | Dots each row of $A$ with each column of $B$ |
# | $A^{-1}$ | `inv(a)` | The **inverse** undoes $A$, as dividing undoes multiplying |
#
# With it, the **ordinary least squares** that you know takes one line:
#
# $$
# \hat\gamma = (W^\top W)^{-1}\, W^\top \log y.
# $$
#
# If $W$ were only a column of ones, $W^\top \log y$ would be the sum of the readings and
# $W^\top W$ their number. So this is "add up, and divide by $n$", for any number of predictors.
# With our two, the slope is the targets' mean less the others'.

# %%
inv = np.linalg.inv
intercept, slope = inv(w.T @ w) @ w.T @ log_rain

assert np.isclose(slope, log_rain[is_target == 1].mean() - log_rain[is_target == 0].mean())
show.text(f"The slope is {slope:.2f}, and so is the difference of the means.")

# %% [markdown] tags=["check"]
# **Check yourself 1.** $W$ has 7 rows and 2 columns. What shape is $W^\top W$?
#
# - **(a)** 7 by 7
# - **(b)** 2 by 2
#
# <details><summary>Answer</summary>
#
# **(b).** It holds the dot product of each column of $W$ with each, so it has a row and a column
# for each coefficient. The other order, $WW^\top$, is 7 by 7: with matrices, order matters.
#
# </details>

# %% [markdown]
# ## Covariance
#
# Least squares takes the readings to be independent, but gauges on one day share their weather.
# Leave the machine aside from here on, and say that gauge $i$ on day $t$ has
#
# $$
# \log y_{it} = \alpha + u_t + e_{it}.
# $$
#
# Here $\alpha$ is the long-run mean, which we want to learn. The **day effect** $u_t$ is drawn once
# a day, with variance $\sigma_u^2$. The **error** $e_{it}$ is drawn afresh for each gauge, with
# variance $\sigma_e^2$. All the draws are independent and Gaussian, with mean 0. A model with a
# fixed coefficient and a random effect is a **mixed model**.
#
# Suppose for now that we know the variances: $\sigma_u^2 = 0.75$ and $\sigma_e^2 = 1.5$. Let us
# simulate two gauges for many days, with $\alpha = 0$.

# %%
day_variance, error_variance = 0.75, 1.5

rng = np.random.default_rng(seed)
u = rng.normal(0, np.sqrt(day_variance), draws)
one, other = u + rng.normal(0, np.sqrt(error_variance), (2, draws))
pairs = {"Same day": other, "Different days": np.roll(other, 1)}

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(7, 3.4), sharex=True, sharey=True)
for ax, (name, partner) in zip(axes, pairs.items(), strict=True):
    ax.scatter(one[:2000], partner[:2000], s=6, alpha=0.35, linewidth=0)
    ax.axline((0, 0), slope=np.polyfit(one, partner, 1)[0], color="C1")
    ax.set(title=name, xlabel="One gauge's log rain")
axes[0].set(ylabel="The other's log rain")
show.figure(
    "Simulated pairs of readings, with their least-squares line. A shared day tilts the cloud.",
    alt="Two clouds of points. The first leans upward, and the second is round and level.",
)

# %% [markdown]
# **Covariance** measures that tilt. Take each reading's distance from its mean, multiply the two,
# and average. Readings that tend to be high together and low together give a positive answer, and
# independent ones give 0. A reading's covariance with itself is its variance.
#
# For two gauges on one day, multiply out $(u + e_1)(u + e_2)$. Every term but $u^2$ is a product of
# independent draws, and averages 0. So their covariance is the variance of what they share,
# $\sigma_u^2$. Here is the simulation's answer, ± its
# [Monte Carlo error](03-back-transformation.ipynb#step-1-the-mean-of-an-exponential).

# %%
products = pd.DataFrame({"With itself": one, **pairs}).mul(one, axis="index")
formula = [day_variance + error_variance, day_variance, 0]
covariances = pd.DataFrame({"Formula": formula, "Simulated": products.mean()})
show.table(covariances, errors=products.sem().to_frame("Simulated"))

# %% [markdown]
# The **covariance matrix** $V$ has a row and a column for each reading, and holds the covariance of
# every pair. Ours needs only those three numbers, and has a block for each day.

# %%
same_day = day[:, None] == day  # 7 by 7: true where two readings share a day
v = day_variance * same_day + error_variance * np.eye(7)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(3.6, 3.4))
ax.imshow(v, cmap="Blues", vmax=2 * v.max())
for (row, column), value in np.ndenumerate(v):
    ax.text(column, row, f"{value:g}", ha="center", va="center")
ax.set(xticks=range(7), xticklabels=day, yticks=range(7), yticklabels=day)
ax.grid(visible=False)
show.figure(
    "The matrix $V$. Variances lie on the diagonal, and readings of different days have 0.",
    alt="A 7 by 7 grid, with shaded blocks of sizes 1, 2 and 4 along its diagonal.",
)

# %% [markdown] tags=["check"]
# **Check yourself 2.** You put a million gauges out on one day, and average them. What is the
# variance of that mean?
#
# - **(a)** About $\sigma_u^2$
# - **(b)** About 0
#
# <details><summary>Answer</summary>
#
# **(a).** The errors average away, but every gauge has the same $u_t$. The rule "divide the
# variance by $n$" gives (b), and it holds only for independent readings.
#
# </details>

# %% [markdown]
# ## Generalised least squares
#
# How should we estimate $\alpha$? Ordinary least squares takes the plain mean, $8.5/7$, in which
# Wednesday counts four times as much as Monday. That is too much, because Wednesday's four readings
# have only one day effect between them. The mean of a day's $n_t$ readings has the variance
#
# $$
# \sigma_u^2 + \frac{\sigma_e^2}{n_t}.
# $$
#
# The most precise average weights each day by one over that variance. For Monday the variance is
# $0.75 + 1.5 = 2.25$, and the weight $4/9$. Work out the other two before you look.

# %%
days = pd.Series(log_rain).groupby(day)
sizes, means = days.size(), days.mean()
variances = day_variance + error_variance / sizes
weights = 1 / variances
working = {"Size": sizes, "Mean": means, "Variance": variances, "Weight": weights}
show.table(pd.DataFrame(working), digits={"Mean": 1, "Variance": 3, "Weight": 3})

# %% [markdown]
# The weights are $4/9$, $6/9$ and $8/9$, so Wednesday is worth two Mondays, not four. They add up
# to 2, and the weighted mean is
#
# $$
# \hat\alpha = \frac{\tfrac49 \times 0.5 + \tfrac69 \times 0 + \tfrac89 \times 2}{2} = 1.
# $$
#
# Its variance is one over the total weight, $1/2$. This is **generalised least squares** (GLS).
# With more predictors we let matrices find the weights, by slipping $V^{-1}$ into the ordinary
# formula:
#
# $$
# \begin{aligned}
# \Sigma &= (W^\top V^{-1} W)^{-1}, \\
# \hat\gamma &= \Sigma\, W^\top V^{-1} \log y.
# \end{aligned}
# $$
#
# $\Sigma$ is the covariance matrix of the estimates, so the square roots of its diagonal are their
# standard errors. To estimate a mean, $W$ is a single column of ones.


# %%
def gls(w, v):
    sigma = inv(w.T @ inv(v) @ w)
    return sigma @ w.T @ inv(v) @ log_rain, sigma


ones = np.ones((7, 1))
alpha, alpha_variance = weights @ means / weights.sum(), 1 / weights.sum()
estimate, sigma = gls(ones, v)

assert np.allclose([estimate.item(), sigma.item()], [alpha, alpha_variance])
show.text(f"The matrices agree: the estimate is {alpha:g}, with variance {alpha_variance:g}.")

# %% [markdown]
# What did we gain? Any weighted sum of the readings, with a vector of weights $a$, has the variance
# $a^\top V a$. So we can find the true standard error of the plain mean, whose weights are all
# $1/7$, and compare it with the one that it would claim for independent readings.

# %%
a = np.full(7, 1 / 7)
methods = {
    "Ordinary": [a @ log_rain, np.sqrt(v[0, 0] / 7), np.sqrt(a @ v @ a)],
    "GLS": [alpha, np.sqrt(sigma.item()), np.sqrt(alpha_variance)],
}
show.table(pd.DataFrame(methods, ["Estimate", "Claimed SE", "True SE"]))

# %% tags=["remove-cell"]
show.keep(pd.DataFrame(methods, ["estimate", "claimed_se", "true_se"]).T)

# %% [markdown]
# GLS is a little more precise. More important, its standard error is right, as long as $V$ is.
# Ordinary least squares claims a precision that it does not have.
#
# ## Shrinkage
#
# Was Monday a dry day, or was its one gauge unlucky? A day's mean less $\hat\alpha$ is its **mean
# residual**, $\bar r_t$, which is part day effect and part error. The best prediction of the day
# effect keeps the share of the variance that belongs to the day:
#
# $$
# \hat u_t = \frac{\sigma_u^2}{\sigma_u^2 + \sigma_e^2 / n_t}\,\bar r_t.
# $$
#
# For Monday that share is $0.75/2.25$, a third. We say that its residual is **shrunk** toward 0.
# The more gauges a day has, the more of its residual we believe.

# %%
kept = day_variance / variances
day_effects = kept * (means - alpha)
show.table(pd.DataFrame({"Residual": means - alpha, "Share kept": kept, "Effect": day_effects}))

# %% [markdown]
# ## What REML corrects
#
# So far we were given the two variances. A real trial must estimate them from its residuals, and
# residuals are too small, because the fit has moved toward the readings. Take the numbers 1, 2 and
# 6. Their squared distances from their own mean, 3, add up to 14. From any other centre, the true
# mean included, the total is larger. That is why a sample variance divides by $n - 1$.
#
# **Maximum likelihood** picks the variances that make the readings most probable. It makes no such
# allowance: for independent readings, it divides by $n$. With residuals $r$, it minimises
#
# $$
# \log\det V + r^\top V^{-1} r.
# $$
#
# The first term, a *determinant*, grows with the variances. The second is a weighted sum of squared
# residuals, and grows when the variances are too small to explain them. **Restricted maximum
# likelihood** (REML) adds a third, $-\log\det\Sigma$, which allows for the fitted coefficients. For
# independent readings it gives the divisor $n - 1$. With unequal days, this one step needs a
# computer to search for the minimum.


# %%
def criterion(log_variances, restricted):
    day_part, error_part = np.exp(log_variances)  # searching in logs keeps them positive
    v = day_part * same_day + error_part * np.eye(7)
    estimate, sigma = gls(ones, v)
    r = log_rain - ones @ estimate
    allowance = -np.log(np.linalg.det(sigma)) if restricted else 0
    return np.log(np.linalg.det(v)) + r @ inv(v) @ r + allowance


found = {
    name: np.exp(minimize(criterion, [0, 0], args=(restricted,)).x)
    for name, restricted in [("Likelihood", False), ("REML", True)]
}
show.table(pd.DataFrame(found, ["Day variance", "Error variance"]))

# %% [markdown]
# REML finds the variances that we have been using, because we made up the readings so that it
# would. Maximum likelihood's day variance is far smaller. Three days are all the evidence for it,
# and the fitted mean has used up one of them. With hundreds of days, the two methods come close.
#
# ## The same fit in one line
#
# statsmodels is given only the readings and their days. It should find all that we did.

# %%
fit = MixedLM(log_rain, ones, groups=day).fit(reml=True, gtol=1e-8)

names = ["Mean", "Day variance", "Error variance", *(f"{name} effect" for name in means.index)]
by_hand = [alpha, day_variance, error_variance, *day_effects]
effects = [fit.random_effects[name].item() for name in means.index]
theirs = [fit.fe_params.item(), fit.cov_re.item(), fit.scale, *effects]

assert np.allclose(by_hand, theirs, atol=1e-4)
show.table(pd.DataFrame({"By hand": by_hand, "statsmodels": theirs}, names), digits=3)

# %% [markdown]
# [Chapter 2](02-rain-model.ipynb) takes these same steps, with thousands of readings and more
# columns in $W$.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - $W\gamma$ gives every fitted value at once, and $V$ holds the covariance of every two readings.
# - Readings that share a day have a covariance of $\sigma_u^2$, so more gauges cannot replace more
#   days.
# - Generalised least squares weights the readings by what they are worth, and its standard errors
#   allow for the shared days.
# - A day's predicted effect is its mean residual, shrunk most when the day is small.
# - REML estimates the variances, with the allowance that $n - 1$ makes in a sample variance.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** What does the GLS estimate of $\alpha$ become if $\sigma_u^2$ is 0? And if it is
# huge? Answer from the days' weights, and then check with `gls`.

# %% [markdown] tags=["solution"]
# With no day effect, a day's weight is in proportion to its size, which gives the plain mean,
# $8.5/7$. With a huge one, the weights are equal, which gives the mean of the three days' means,
# $2.5/3$.

# %% tags=["solution"]
estimates = {
    f"{variance:,g}": gls(ones, variance * same_day + error_variance * np.eye(7))[0].item()
    for variance in (0, day_variance, 10_000)
}
show.table(pd.Series(estimates, name="Estimate").rename_axis("Day variance"), digits=3)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** You can afford twelve readings, to estimate $\alpha$. Find the standard error from
# one day of twelve gauges, from three days of four, and from twelve days of one.

# %% [markdown] tags=["solution"]
# Days are independent, so divide the variance of one day's mean by the number of days. The errors
# always contribute $\sigma_e^2/12$, and only more days shrink the rest.

# %% tags=["solution"]
plans = pd.DataFrame({"Days": [1, 3, 12], "Gauges": [12, 4, 1]})
plans["SE"] = np.sqrt((day_variance + error_variance / plans["Gauges"]) / plans["Days"])
show.table(plans)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Put the machine back. With the two-column `w` and the same `v`, estimate its
# effect $\beta$ by GLS. Why is the answer smaller than the ordinary slope?

# %% tags=["solution"]
(_, beta), _ = gls(w, v)
show.text(f"GLS gives {beta:.2f}, and ordinary least squares {slope:.2f}.")

# %% [markdown] tags=["solution"]
# Three of the four targets come from Wednesday, the wettest day. Ordinary least squares credits the
# machine with Wednesday's weather. GLS puts some of it down to the day, and leans more on comparing
# gauges within a day.
