# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The back-transformation bias
#
# We [fitted the model](02-rain-model.ipynb) on the log scale, and we want millimetres. The way back
# looks easy: put $\hat\beta$ into $R = y\exp(-z^\top\beta)$. But an estimate that is right on
# average need not stay so when it passes through a curve.
#
# This chapter finds the bias, and compares two adjustments: the [paper's](../book/bibliography.md),
# and the older one of Chambers et al. (2022). The experiments are this book's. **All the data here
# are simulated,** so that we know the truth.

# %% [markdown] tags=["main-path"]
# **The main path, step 3 of 9.** Next is [chapter 4](04-attribution.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - explain why the exponential of an unbiased estimate is too large on average;
# - derive the size of that bias, and the paper's adjustment $\hat\lambda$;
# - say what it means for an estimator of attribution to be coherent;
# - explain what smearing corrects, and what the choice of $m$ does to Chambers's estimate.

# %% tags=["parameters"]
seed = 1
draws = 100_000  # for each check of a formula; with under 1,000, a check may fail by chance
datasets = 2000  # for each study that refits the mixed model
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    draws = min(draws, 5000)
    datasets = min(datasets, 200)

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import sem

import rainattr
from rainattr import plots, show

plots.use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Equal errors, unequal consequences
#
# Suppose that an estimate on the log scale is too high by $\log 2$ half of the time, and otherwise
# too low by $\log 2$. It is unbiased. But in millimetres it is twice the truth or half of it, and
# the average of 2 and ½ is 1¼.
#
# The exponential curves upward, so it always stretches a high error more than it squeezes a low
# one. This is **Jensen's inequality**. It gives the direction of the bias. Finding its size, and
# removing it, takes four steps.
#
# ## Step 1: the mean of an exponential
#
# The wider the errors, the more the curve matters. For a Gaussian error $\varepsilon$ with mean 0
# and standard deviation $s$, the mean of $\exp(\varepsilon)$ is
#
# $$
# \mathrm{E}\{\exp(\varepsilon)\} = \exp(s^2/2).
# $$
#
# By symmetry, $\exp(-\varepsilon)$ has the same mean. For small $s$ the excess over 1 is about
# $s^2/2$: an error with $s = 0.1$ gives a bias of half a percent.

# %% [markdown] tags=["aside"]
# **Aside: where the formula comes from.** The density of $\varepsilon$ is proportional to
# $\exp(-\varepsilon^2/2s^2)$. Multiply that by $\exp(\varepsilon)$, and complete the square in the
# exponent:
#
# $$
# \varepsilon - \frac{\varepsilon^2}{2s^2} = \frac{s^2}{2} - \frac{(\varepsilon - s^2)^2}{2s^2}.
# $$
#
# The last term gives the same bell, moved along by $s^2$, and it still integrates to 1. What is
# left is the constant $\exp(s^2/2)$.

# %% [markdown]
# Let us test the formula by simulation. Other random draws would give a slightly different mean.
# The standard error that comes from this luck is the **Monte Carlo error**. For a mean, it is the
# draws' standard deviation over the square root of their number. More draws shrink it, whereas only
# more data can shrink the uncertainty of a real trial.
#
# **From here on, ± after a simulated figure gives its Monte Carlo error.** Our `check` fails if a
# formula misses by four times that much.


# %%
def check(claims):
    """Compare each formula's value with the mean of its simulated draws."""
    rows = [(formula, values.mean(), sem(values)) for formula, values in claims.values()]
    table = pd.DataFrame(rows, list(claims), ["Formula", "Simulated", "error"])
    error = table.pop("error")
    assert (abs(table["Simulated"] - table["Formula"]) < 4 * error).all()
    show.table(table, digits=4, errors=error.to_frame("Simulated"))


errors = {s: rng.normal(0, s, draws) for s in (0.1, 0.5, 1.0)}
check({f"s = {s}": (np.exp(s**2 / 2), np.exp(error)) for s, error in errors.items()})

# %% [markdown] tags=["check"]
# **Check yourself 1.** You halve a small standard error. What happens to the bias?
#
# - **(a)** It halves
# - **(b)** It falls to a quarter
# - **(c)** Nothing
#
# <details><summary>Answer</summary>
#
# **(b).** The excess is about $s^2/2$, so it follows the variance. It is the width of an interval
# that halves.
#
# </details>

# %% [markdown]
# ## Step 2: the error in the estimated effect
#
# Our error is the one in the estimated effect. To watch it, we run a tiny trial many times: one
# ionizer, six days, and each day two targets and two controls. The true effect is $\beta = 0.2$,
# and the noise is about that of real rain.

# %%
beta, day_variance, error_variance = 0.2, 0.3, 1.8
is_target = np.array([1, 1, 0, 0])  # a day's four gauges


def simulate_log_rain(trials, days, rng):
    u = rng.normal(0, np.sqrt(day_variance), (trials, days, 1))
    e = rng.normal(0, np.sqrt(error_variance), (trials, days, 4))
    return beta * is_target + u + e


log_rain = simulate_log_rain(draws, 6, rng)

# %% [markdown]
# In so tidy a design, $\hat\beta$ is the mean of twelve targets less the mean of twelve controls.
# The day effects cancel, so it is Gaussian and unbiased, with variance
# $\sigma_e^2(1/12 + 1/12) = 0.3$.

# %%
beta_hat = log_rain[:, :, :2].mean(axis=(1, 2)) - log_rain[:, :, 2:].mean(axis=(1, 2))
variance = error_variance * (1 / 12 + 1 / 12)

squared_error = (beta_hat - beta) ** 2
check({"Mean of β̂": (beta, beta_hat), "Variance of β̂": (variance, squared_error)})

# %% [markdown]
# With several ionizers, a gauge-day's estimated effect is $z^\top\hat\beta$. Its variance, the
# $s^2$ of Step 1, is written $z^\top\Sigma_{\beta\beta}z$. Read that as "the squared standard error
# of this gauge-day's effect".

# %% [markdown] tags=["aside"]
# **Aside: the same step for any design.** With known variances,
# [generalised least squares](00-primer.ipynb#generalised-least-squares) gives
# $\hat\gamma = \Sigma W^\top V^{-1}\log y$. This is a weighted sum of Gaussian readings, so it is
# Gaussian too. It is unbiased, with covariance $\Sigma$. Writing $\Sigma_{\beta\beta}$ for the
# block that belongs to $\beta$,
#
# $$
# z^\top\hat\beta \sim N(z^\top\beta,\; z^\top\Sigma_{\beta\beta}z).
# $$
#
# In the tiny trial, a target has $z = 1$ and $\Sigma_{\beta\beta}$ is a single number.

# %% tags=["aside"]
w = np.column_stack([np.ones(24), np.tile(is_target, 6)])
v = day_variance * np.kron(np.eye(6), np.ones((4, 4))) + error_variance * np.eye(24)
sigma = np.linalg.inv(w.T @ np.linalg.solve(v, w))
_, by_matrices = sigma @ np.linalg.solve(v, w).T @ log_rain.reshape(draws, 24).T

assert np.allclose(by_matrices, beta_hat)
assert np.isclose(sigma[1, 1], variance)
print("The matrices give the same estimates and variance.")

# %% [markdown]
# ## Step 3: put the two together
#
# The factor $\exp(-z^\top\beta)$ is the **share** of a reading that is natural. If the estimated
# effect is off by $\varepsilon$, the estimated share is the true one times $\exp(-\varepsilon)$.
# Step 1 gives the mean of that factor, and Step 2 the variance to put in it:
#
# $$
# \begin{aligned}
# &\mathrm{E}\{\exp(-z^\top\hat\beta)\} \\
# &\quad = \exp(-z^\top\beta)\,\exp\left(\tfrac12 z^\top\Sigma_{\beta\beta}z\right).
# \end{aligned}
# $$
#
# The last factor is the **back-transformation bias**. It exceeds 1 whether the ionizer helps, harms
# or does nothing.

# %%
share, share_hat = np.exp(-beta), np.exp(-beta_hat)
check({"Mean of exp(−β̂)": (share * np.exp(variance / 2), share_hat)})

# %% tags=["hide-input", "slide-two-scales"]
_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
for ax, values, truth in [(left, beta_hat, beta), (right, share_hat, share)]:
    ax.hist(values, 120, range=(-2, 3.5), color=plots.COLOURS["neutral"], alpha=0.5, lw=0)
    ax.axvline(values.mean(), color=plots.COLOURS["naive"], linewidth=2.5, label="Mean")
    ax.axvline(truth, color=plots.COLOURS["truth"], ls="--", lw=1.2, label="Truth")
left.set(xlabel=r"Estimated effect, $\hat\beta$", xlim=(-2, 2.4), ylabel="Simulated trials")
right.set(xlabel=r"Estimated natural share, $\exp(-\hat\beta)$", xlim=(0, 3.5))
right.legend()
show.figure(
    "The same simulated trials on two scales. On each, compare the mean with the truth.",
    alt="A symmetric histogram, and a skewed one whose right tail runs past the edge.",
)

# %% [markdown] tags=["check"]
# **Check yourself 2.** How often is the estimated share above the true one?
#
# - **(a)** Half of the time
# - **(b)** More than half of the time
#
# <details><summary>Answer</summary>
#
# **(a).** It is too high just when $\hat\beta$ is too low. A bias suggests (b), but this one lies
# in the *size* of the misses: the high ones are bigger, and pull up the mean.
#
# </details>

# %% [markdown] tags=["explorable-bias"]
# Picture the bell of estimates passing through the falling curve $\exp(-z^\top\hat\beta)$. A narrow
# bell meets an almost straight stretch, and stays almost symmetric. A wide bell feels the bend. Its
# low estimates climb further than its high ones fall, and the mean drifts above the truth.

# %% [markdown]
# ## Step 4: divide the bias out
#
# The bias is a factor that does not involve the unknown $\beta$. So we can cancel it, by
# multiplying by its reciprocal:
#
# $$
# \lambda_{it} = \exp\left(-\tfrac12 z_{it}^\top\Sigma_{\beta\beta}z_{it}\right).
# $$
#
# A real trial must estimate $\Sigma$, which gives $\hat\lambda_{it}$ and the paper's estimator of
# natural rain:
#
# $$
# \hat R_{it} = y_{it}\,\hat\lambda_{it}\exp(-z_{it}^\top\hat\beta).
# $$
#
# The book calls it `tho`, after the paper's first author. With known variances the share's bias
# cancels exactly. With estimated ones it cancels only approximately, so we try both on the tiny
# trial.

# %% tags=["hide-input", "slide-adjusted"]
without_effect = log_rain - beta_hat[:, None, None] * is_target
residuals = without_effect - without_effect.mean(axis=2, keepdims=True)
# Within days, 24 − 6 − 1 = 17 degrees of freedom are left for the error variance.
variance_hat = (residuals**2).sum(axis=(1, 2)) / 17 * (1 / 12 + 1 / 12)

adjustments = {
    "None": 1,
    "λ, with known variances": np.exp(-variance / 2),
    "λ̂, with estimated variances": np.exp(-variance_hat / 2),
}
misses = pd.DataFrame({name: a * share_hat / share - 1 for name, a in adjustments.items()})
bias, error = 100 * misses.mean().rename_axis("Adjustment"), 100 * misses.sem()
show.table(bias.rename("Bias (%)"), errors=error)

# %% tags=["remove-cell"]
show.keep(bias.to_frame("bias"), errors=error.to_frame("bias"))

# %% [markdown]
# ## Coherence
#
# Each gauge-day has its own $\hat\lambda_{it}$. A target of a well-tested ionizer is hardly
# adjusted, and a target of a new one is adjusted more. A control has $z = 0$, so
# $\hat\lambda_{it} = 1$ and all its rain is natural.
#
# The paper calls this **coherence**: where nothing was done, no rain is attributed. It sounds too
# obvious to need a name, until we meet an estimator that lacks it. First we check the package's
# `tho` against our formula, on one trial of 1,000 days.


# %%
def fit_one_trial(days):
    table = pd.DataFrame(
        {
            "day": np.repeat(np.arange(days), 4),
            "target": np.tile(is_target, days),
            "rain": np.exp(simulate_log_rain(1, days, rng)).ravel(),
        }
    )
    spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["target"]}}
    return rainattr.fit(rainattr.load(table, spec))


fit = fit_one_trial(days=1000)
model, rows = fit.downwind, fit.gauge_days("tho")
controls = rows["role"] == "Control"
z = 1 - controls

adjustment = np.exp(-z * model.covariance.at["target", "target"] / 2)
natural = rows["rain"] * adjustment * np.exp(-z * model.coefficients["target"])
assert np.allclose(natural, rows["natural_rain"])
assert (rows.loc[controls, "attribution"] == 0).all()
print("The package agrees, and every control has an attribution of exactly 0.")

# %% [markdown]
# ## The older remedy: smearing
#
# Back-transformation has another, better-known bias. Suppose that you *predict* a gauge's rain by
# exponentiating its fitted log rain. You have left out the error, and by Step 1, $\exp(e_{it})$
# averages more than 1. So the prediction is too low. The **smearing** factor of
# [Duan (1983)](../book/bibliography.md) repairs it: multiply by $\mu$, the mean of the
# exponentiated residuals.

# %%
mu = np.exp(model.residuals).mean()
predicted = np.exp(model.fitted)
totals = {"Observed": rows["rain"], "Predicted": predicted, "Smeared": mu * predicted}
show.table(pd.DataFrame(totals).mean().rename("Mean rain (mm)"))

# %% [markdown]
# Smearing closes much of the gap. Chambers et al. split $\mu$ into two factors, one for the natural
# rain and one for the ionizers' effect. A number $m$ sets how much each takes. Dividing out the
# effect's part gives their adjustment $\tilde\lambda$, which takes the place of $\hat\lambda$. The
# book calls this estimator `chambers`.

# %% [markdown] tags=["aside"]
# **Aside: Chambers's formula.** The smearing factor is
#
# $$
# \mu = \frac1N \sum_{t,i}
# \frac{y_{it}}{\exp(x_{it}^\top\hat\alpha + z_{it}^\top\hat\beta + \hat u_t)}.
# $$
#
# It need not close the whole gap, because the predicted day effects are shrunk: the wettest days
# keep positive residuals, and one average factor is too small for them.
#
# Call the natural rain's part $\mu_R$ and the effect's $\mu_E$. Their product must be $\mu$, but
# one equation cannot fix two unknowns. Chambers's formula amounts to adding a second:
#
# $$
# \begin{aligned}
# \mu_R\,\mu_E &= \mu, \\
# \mu_R - 1 &= m\,(\mu_E - 1).
# \end{aligned}
# $$
#
# Substituting gives a quadratic in $\mu_E$. The effect is then taken to be
# $\mu_E\exp(z^\top\hat\beta)$, so dividing it out of a reading brings in $\tilde\lambda = 1/\mu_E$:
#
# $$
# \tilde\lambda = \frac{2m}{\sqrt{(1 + m)^2 + 4(\mu - 1)m} + m - 1}.
# $$
#
# For $m$ they recommend a ratio of variances over all the gauge-days: that of the fitted natural
# part, $x^\top\hat\alpha + \hat u$, to that of the fitted effect, $z^\top\hat\beta$. The part that
# varies more takes more of the correction.


# %% tags=["aside"]
def chambers_adjustment(m):
    return 2 * m / (np.sqrt((1 + m) ** 2 + 4 * (mu - 1) * m) + m - 1)


m = (model.fitted - rows["effect"]).var() / rows["effect"].var()
older = fit.gauge_days("chambers")

mu_e = 1 / chambers_adjustment(m)
assert np.isclose((1 + m * (mu_e - 1)) * mu_e, mu)
assert np.allclose(older["adjustment"], chambers_adjustment(m))
print("The two parts multiply to μ, and the package has the same adjustment.")

# %% tags=["remove-input"]
show.text(
    rf"Here $\mu$ = {mu:.2f}, $m$ = {m:.1f} and $\tilde\lambda$ = {1 / mu_e:.3f}, against "
    rf"$\hat\lambda$ = {adjustment.min():.3f} for a target."
)

# %% [markdown]
# This $\tilde\lambda$ is one number for all rows. So some of each *control's* rain is credited to
# an ionizer that never reached it: the estimator is not coherent.
#
# ### The choice of m decides the answer
#
# Chambers et al. set $m$ by how much each part varies, which is a reasonable rule of thumb. But
# every $m$ gives the same predictions, so the data cannot prefer one. At $m = 0$ the effect takes
# all of the smearing, and as $m$ grows it takes none.


# %% tags=["hide-input"]
thetas = fit.attribution()["percent_of_natural"]
true_theta = 100 * (rows["rain"].sum() / (rows["rain"] @ np.exp(-z * beta)) - 1)
grid = np.geomspace(0.01, 1000, 200)
curve = (100 + thetas["naive"]) / chambers_adjustment(grid) - 100

_, ax = plt.subplots()
ax.plot(grid, curve, color=plots.COLOURS["chambers"], label="chambers, for each m")
ax.plot(m, thetas["chambers"], "o", ms=8, color=plots.COLOURS["chambers"], label="Recommended")
ax.axhline(thetas["tho"], color=plots.COLOURS["tho"], label="tho")
ax.axhline(true_theta, color=plots.COLOURS["truth"], ls="--", lw=1.2, label="Truth")
ax.set(xscale="log", xlabel="$m$", ylabel=r"Overall attribution, $\theta$ (%)")
ax.legend()
show.figure(
    f"One simulated trial, one fit. The choice of $m$ moves θ by {np.ptp(curve):.0f} points.",
    alt="A curve that falls steeply as m grows, and levels off near two horizontal lines.",
)

# %% [markdown]
# ### Two different biases
#
# The two adjustments answer different questions. Smearing makes up for an error that a prediction
# leaves out. But we start from the reading, which has its error inside it. All that needs
# correcting is our uncertainty about $\beta$.

# %% [markdown] tags=["check"]
# **Check yourself 3.** If you knew $\beta$ exactly, which adjustment would $y\exp(-z^\top\beta)$
# need?
#
# - **(a)** Smearing
# - **(b)** A $\lambda$ below 1
# - **(c)** None
#
# <details><summary>Answer</summary>
#
# **(c).** It would be the natural rain, exactly. Noisy rain suggests (a), but that noise is already
# in $y$. And with no variance in $\hat\beta$, the paper's $\lambda$ is 1.
#
# </details>

# %% [markdown]
# That gives a test. Uncertainty about $\beta$ fades as a trial grows, and the scatter of the rain
# does not. So we simulate many trials of three lengths, and find the bias of $\hat\theta$ in
# percentage points.


# %% tags=["hide-input", "slide-more-days"]
def make_rain(truth, rng, effect):
    """One data set's natural and observed rain: a scenario for `rainattr.simulate`."""
    u = rng.normal(0, np.sqrt(day_variance), truth.day.max() + 1)
    e = rng.normal(0, np.sqrt(error_variance), len(truth.day))
    natural = np.exp(u[truth.day] + e)
    return natural, natural * np.exp(effect * truth.is_target)


def bias_of_theta(fit, effect):
    scenario = partial(make_rain, effect=effect)
    study = rainattr.simulate(fit, datasets, 0, scenario=scenario, rng=rng)  # 0: no bootstrap
    bias, error = study.summary()["bias_theta"], study.monte_carlo_error()["bias_theta"]
    return pd.concat({"bias": bias[["tho", "chambers"]], "error": error})


fits = {days: fit_one_trial(days) for days in (100, 400, 1600)}
by_length = pd.DataFrame({days: bias_of_theta(f, beta) for days, f in fits.items()}).T
show.table(by_length["bias"].rename_axis("Days"), errors=by_length["error"])

# %% tags=["remove-input"]
for days, name in [(1600, "chambers"), (100, "tho")]:
    bias, error = by_length["bias", name][days], by_length["error", name][days]
    size, verdict = show.with_error(bias, error), show.compare(bias, 0, error)
    show.text(f"With {days:,} days, the bias of `{name}`, {size} points, {verdict} zero.")

# %% [markdown]
# The paper's adjustment follows from the model, has nothing to tune, leaves the controls alone, and
# fades when it is no longer needed. [The next chapter](04-attribution.ipynb) applies both to Oman.
#
# But we showed only that the adjusted *share* is unbiased. Natural rain is that share times a
# reading, and $\theta$ is a ratio of sums of those. So `tho` can still be biased for $\theta$,
# above all in short trials. [Chapter 8](08-remaining-bias.ipynb) picks up this thread.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - The exponential of a Gaussian error with variance $s^2$ has mean $\exp(s^2/2)$, not 1.
# - So $\exp(-z^\top\hat\beta)$ is too large on average. The paper cancels the excess with
#   $\hat\lambda = \exp(-\tfrac12 z^\top\hat\Sigma_{\beta\beta}z)$, one value for each gauge-day.
# - That adjustment is coherent: a control's attribution is exactly 0.
# - Smearing corrects a prediction for the scatter of the rain. Chambers's estimator gives a part of
#   it to the effect, by an arbitrary $m$, and applies that part to every row.
# - The paper's adjustment fades as a trial grows. Chambers's does not.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** An effect is estimated with a standard error of 0.1. By what percentage is the
# unadjusted share too large? What if the standard error is 0.3? How large must it be for a bias of
# 10%? Work these out before you run anything.

# %% [markdown] tags=["solution"]
# The bias is $\exp(s^2/2) - 1$. Tripling $s$ makes it about nine times as large, and it reaches 10%
# at $s = \sqrt{2\log 1.1}$.

# %% tags=["solution"]
s = pd.Index([0.1, 0.3, np.sqrt(2 * np.log(1.1))])
show.table(pd.DataFrame({"Standard error": s, "Bias (%)": 100 * np.expm1(s**2 / 2)}))

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A colleague wants the enhancement factor $\exp(\beta)$. Since
# $\lambda\exp(-\hat\beta)$ is unbiased for its reciprocal, they propose $\exp(\hat\beta)/\lambda$.
# Find its mean, and propose something better.

# %% [markdown] tags=["solution"]
# By Step 1, $\exp(\hat\beta)$ is also too *large*, by the same factor $1/\lambda$. Dividing by
# $\lambda$ applies that factor twice. We must multiply by $\lambda$ here as well. The reciprocal of
# an unbiased estimate is not unbiased, because taking a reciprocal is one more curve.

# %% tags=["solution"]
lam = np.exp(-variance / 2)
check(
    {
        "exp(β̂) / λ": (np.exp(beta) / lam**2, np.exp(beta_hat) / lam),
        "exp(β̂) × λ": (np.exp(beta), np.exp(beta_hat) * lam),
    }
)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Step 2 used Gaussian errors. Replace them with skewed ones of the same variance,
# such as centred exponential draws. Does $\lambda$ still remove the bias of the share in the tiny
# trial? Why might it?

# %% tags=["solution"]
skewed = np.sqrt(error_variance) * (rng.exponential(size=(draws, 2, 12)) - 1)
targets, others = skewed.mean(axis=2).T  # the day effects cancel, so we leave them out
miss = 100 * (lam * np.exp(-(targets - others)) - 1)
show.text(f"With λ, the bias in percent is {show.with_error(miss.mean(), sem(miss))}.")

# %% [markdown] tags=["solution"]
# Set that beside the biases in the table of Step 4. The derivation needs only $\hat\beta$ to be
# Gaussian. It is an average of many errors, so the central limit theorem brings it close, even when
# the errors are far from it. The balanced design helps too, since the skewness of the targets' mean
# cancels that of the controls'.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Does `chambers` find rain where there is none? With
# `bias_of_theta`, from the last folded cell, simulate the 400-day trial with true effects of 0,
# 0.1, 0.2 and 0.4. Explain the pattern from the aside's rule for $m$.

# %% tags=["solution"]
sizes = (0.0, 0.1, 0.2, 0.4)
by_effect = pd.DataFrame({s: bias_of_theta(fits[400], s) for s in sizes}).T
show.table(by_effect["bias"].rename_axis("True effect"), errors=by_effect["error"])

# %% tags=["solution", "remove-input"]
bias, error = by_effect["bias", "chambers"], by_effect["error", "chambers"]
none = show.compare(bias[0.0], 0, error[0.0])
most = show.compare(bias[0.4], bias[0.0], np.hypot(error[0.4], error[0.0]))
show.text(f"With no effect, the bias of `chambers` {none} zero. Its bias at 0.4 {most} that at 0.")

# %% [markdown] tags=["solution"]
# A larger fitted effect varies more between targets and controls. That lowers $m$, which hands the
# effect more of the smearing. So the formula inflates an effect that is there. It can also make
# something from nothing, since $\hat\beta$ is never exactly 0, and $\tilde\lambda$ is below 1
# whichever sign it has.
