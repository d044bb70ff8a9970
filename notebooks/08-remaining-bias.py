# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The bias that remains
#
# The [paper](../book/bibliography.md) removes most of the bias of the older estimator. Does it
# remove all of it? Its own [simulation study](06-simulation-study.ipynb) finds a small positive
# bias, which it reasonably calls negligible. But that study follows the model exactly, with
# thousands of readings, and there the theory should leave almost nothing. A small error in such a
# place is worth a second look.
#
# We shall find one step missing from the argument, and supply it. That gives a new adjustment,
# which the book calls `joint`. **It is ours and not the paper's, and it has not been peer
# reviewed.** So we derive it in full, test it by simulation, and look for the places where it
# fails.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - explain why an unbiased factor need not give an unbiased product;
# - derive the `joint` adjustment from the covariance of a reading and an estimate;
# - say from a trial's design which way the adjustment should go;
# - tell the bias of natural rain from the bias of the ratio $\theta$, and judge when each matters.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
datasets = 10_000  # for each study; the exercises use a quarter as many
replicates = 10_000  # for the bootstrap of the trial itself
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    datasets = min(datasets, 1000)
    replicates = min(replicates, 200)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import sem

import rainattr
from rainattr import plots, show

plots.use_style()
rng = np.random.default_rng(seed)

trial = rainattr.load(data)
fit = rainattr.fit(trial)
model, design = fit.downwind, fit.design

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## A clue
#
# We repeat the paper's study, with the fitted model as the truth. We need no intervals, so we can
# afford many more data sets. We also add an estimator that the paper's study leaves out: `naive`,
# with no adjustment at all.


# %%
def study(fit, scenario=None, size=datasets):
    settings = {"estimators": ["naive", "tho", "joint", "chambers"], "jobs": jobs}
    return rainattr.simulate(fit, size, 0, scenario=scenario, rng=rng, **settings)


as_fitted = study(fit)


# %% tags=["remove-input"]
bias, noise = as_fitted.summary()["bias_theta"], as_fitted.monte_carlo_error()["bias_theta"]
leftover = bias.combine(noise, show.with_error)
show.text(
    f"Over {datasets:,} simulated data sets, the bias of `tho` is {leftover['tho']} "
    f"percentage points. With no adjustment it is {leftover['naive']}. Is the estimate too high "
    f"even before it is adjusted? {show.exceeds(bias['naive'], 0, noise['naive'])}."
)

# %% [markdown]
# That question matters because the paper's adjustment lowers natural rain at every target, and so
# raises every estimate. If `naive` is too high already, adjusting moves it *away* from the truth.
#
# ## The reading is used twice
#
# [The paper's derivation](03-back-transformation.ipynb) is correct: with known variances,
# $\lambda\exp(-z^\top\hat\beta)$ is unbiased for $\exp(-z^\top\beta)$. But natural rain is that
# factor times a reading,
#
# $$
# \hat R = y \times \lambda\exp(-z^\top\hat\beta),
# $$
#
# and the mean of a product is the product of the means only if the two are uncorrelated. These are
# not, because $y$ itself helped to estimate $\beta$. A target that happens to catch a downpour
# pulls $\hat\beta$ up, and that lowers the very factor that the downpour is multiplied by.
#
# The simplest trial shows how much. Take $n_1$ targets and $n_0$ controls, with no covariates and
# no day effect. Then $\hat\beta$ is the difference of two means. Write $\bar e_1$ and $\bar e_0$
# for the groups' mean errors. A target's log natural rain is $\alpha + e_i$, and the naive estimate
# of it is
#
# $$
# \log y_i - \hat\beta = \alpha + (e_i - \bar e_1) + \bar e_0.
# $$
#
# The two means act in opposite ways. The controls' mean is fresh noise, and it adds
# $\sigma_e^2/n_0$ to the variance. The targets' mean *contains* $e_i$, and subtracting it takes
# $\sigma_e^2/n_1$ away, just as residuals vary less than errors do. The mean of an exponential
# grows with half the variance, so the naive estimate of natural rain is off by the factor
#
# $$
# \exp\left\{\frac{\sigma_e^2}{2}\left(\frac{1}{n_0} - \frac{1}{n_1}\right)\right\}.
# $$
#
# The variance of $\hat\beta$ is $\sigma_e^2(1/n_0 + 1/n_1)$, so the factor that the paper divides
# out has a *plus* sign where this one has a minus. With as many targets as controls, the naive
# natural rain has no bias to remove, and removing one creates one. With fewer targets than
# controls it is too low already, and the paper's $\lambda$ lowers it further.
#
# ## The general result
#
# The same argument works for the full model. Assume that the errors are Gaussian and the two
# variances known. Let $w = (x, z)$ be one gauge-day's row of $W$, and let $V$ be the covariance of
# all the log readings.
#
# **First, the covariance.** The estimate $\hat\gamma$ is the matrix $\Sigma W^\top V^{-1}$ times
# the vector of log readings. So its covariance with that vector is
# $\Sigma W^\top V^{-1}V = \Sigma W^\top$, in which $V$ has cancelled. One column of that belongs to
# our gauge-day, and its reading $y$:
#
# $$
# \begin{aligned}
# \mathrm{Cov}(\hat\gamma, \log y) &= \Sigma w, \quad\text{so} \\
# \mathrm{Cov}(z^\top\hat\beta, \log y) &= z^\top\Sigma_{\beta\beta}z + x^\top\Sigma_{\alpha\beta}z.
# \end{aligned}
# $$
#
# **Second, the variance.** The difference $\log y - z^\top\hat\beta$ is Gaussian, and has the same
# mean as $\log R$. Its variance is that of $\log R$, plus that of $z^\top\hat\beta$, less twice the
# covariance.
#
# **Third, the exponential.** Half of that change in variance goes into the exponent:
#
# $$
# \begin{aligned}
# &\mathrm{E}\{y\exp(-z^\top\hat\beta)\} \\
# &\quad = \mathrm{E}(R) \times
# \underbrace{\exp\left(\tfrac12 z^\top\Sigma_{\beta\beta}z\right)}_{\text{the paper's term}} \\
# &\qquad \times \underbrace{\exp\left(-z^\top\Sigma_{\beta\beta}z -
# x^\top\Sigma_{\alpha\beta}z\right)}_{\text{the covariance}}.
# \end{aligned}
# $$
#
# Both terms shrink in step with $\Sigma$, so a longer trial does not make the new one small beside
# the paper's. To cancel both, take
#
# $$
# \lambda^{\text{joint}} =
# \exp\left(\tfrac12 z^\top\Sigma_{\beta\beta}z + x^\top\Sigma_{\alpha\beta}z\right).
# $$
#
# The name is for the joint distribution of $y$ and $\hat\beta$. It keeps what is good in the
# paper's adjustment: it has nothing to tune, and it is exactly 1 for a control, where $z = 0$. It
# costs nothing more, since the fit already gives the whole of $\Sigma$.

# %%
x, z, targets = design.x, design.z, design.is_target
p = x.shape[1]  # the covariates' coefficients come first, and then the exposures'
sigma = model.covariance.to_numpy()

variance = (z @ sigma[p:, p:] * z).sum(axis=1)
cross = (x @ sigma[:p, p:] * z).sum(axis=1)
tho, joint = np.exp(-variance / 2), np.exp(variance / 2 + cross)

assert np.allclose(joint, fit.gauge_days("joint")["adjustment"])
print("The package has the same adjustment on every gauge-day.")

# %% tags=["hide-input"]
_, ax = plt.subplots()
for name, values in {"joint": joint, "tho": tho}.items():
    points = np.sqrt(variance[targets]), values[targets]
    ax.scatter(*points, s=10, linewidth=0, color=plots.COLOURS[name], label=name)
ax.axhline(1, color=plots.COLOURS["naive"], label="naive")
ax.set(xlabel="Standard error of the effect", ylabel=r"Adjustment, $\lambda$")
ax.legend(markerscale=2)
show.figure(
    f"The paper's adjustment is always below 1. `joint` is above 1 on {sum(joint > 1):,} of the "
    f"{targets.sum():,} wet targets.",
    alt="Two sets of points that curve away from a line at 1, one upward and one downward.",
)

# %% [markdown]
# The simple trial says which side to expect. Each coefficient rests on one ionizer's targets, while
# the baseline has all the controls behind it. This is the case of $n_1$ far below $n_0$.
#
# ## Checking the identity
#
# Algebra can hide a slip, so we test the identity in plain NumPy, under its own assumptions. We
# draw Gaussian noise on the trial's design, and estimate $\beta$ with the variances known.

# %% [markdown] tags=["aside"]
# **Aside: estimating without a refit.** Only the error $\hat\beta - \beta$ matters, and that is a
# fixed matrix, `weights`, times the noise. Within a day, multiplying by $V^{-1}$ subtracts a
# shrunken day mean and divides by $\sigma_e^2$.

# %% tags=["aside"]
w, day, sizes = np.hstack([x, z]), design.day, design.sizes
rho = model.day_variance / model.error_variance
day_sums = pd.DataFrame(w).groupby(day).sum().to_numpy()
shrunken = day_sums * (rho / (1 + sizes * rho))[:, None]
weights = (w - shrunken[day]) / model.error_variance @ sigma[:, p:]


def draw_noise(count):
    u = rng.normal(0, np.sqrt(model.day_variance), (count, len(sizes)))
    return u[:, day] + rng.normal(0, np.sqrt(model.error_variance), (count, len(day)))


# %% [markdown]
# For each data set we take the naive estimate's error, as a fraction of the mean natural rain, and
# average it over each ionizer's targets. The paper's term alone predicts $1/\hat\lambda - 1$ for
# that average. The identity predicts $1/\lambda^{\text{joint}} - 1$.

# %%
average = z[:, :10] / z[:, :10].sum(axis=0)  # over each ionizer's targets
total_variance = model.day_variance + model.error_variance
misses = []
for batch in show.progress(np.array_split(range(datasets), datasets // 200 + 1), "Batches"):
    eps = draw_noise(len(batch))  # a row for each data set
    relative = np.exp(eps - total_variance / 2)  # R / E(R)
    # The error in the estimated effects is eps @ weights.
    overshoot = np.exp(-eps @ weights @ z.T) - 1  # of the naive estimate, as a share of R
    misses.append((relative * overshoot) @ average)
misses = np.vstack(misses)

found = 100 * pd.DataFrame(
    {
        "paper": (1 / tho - 1) @ average,
        "identity": (1 / joint - 1) @ average,
        "simulated": misses.mean(axis=0),
        "error": sem(misses),
    },
    index=[f"H{number}" for number in range(1, 11)],
)
assert (abs(found["simulated"] - found["identity"]) < 4 * found["error"]).all()
print("For all ten ionizers, the simulation is within four errors of the identity.")

# %% tags=["hide-input"]
_, ax = plt.subplots()
ax.axhline(0, color=plots.COLOURS["neutral"], linewidth=0.8)
dash = {"marker": "_", "markersize": 16, "markeredgewidth": 2.5, "linestyle": ""}
ax.plot(found["paper"], color=plots.COLOURS["tho"], label="The paper's term alone", **dash)
ax.plot(found["identity"], color=plots.COLOURS["joint"], label="The identity", **dash)
dots = {"fmt": "o", "markersize": 4, "color": plots.COLOURS["truth"], "label": "Simulated"}
ax.errorbar(found.index, found["simulated"], 2 * found["error"], **dots)
ax.set(xlabel="Targets of", ylabel="Bias of naive natural rain (%)")
ax.legend(loc="upper left", markerscale=0.8)
show.figure(
    "Two predictions, and the simulation. Bars reach two Monte Carlo errors each way.",
    alt="Ten simulated points lie on the marks below zero, not on those above it.",
)

# %% tags=["remove-input"]
is_clear = (found["paper"] - found["simulated"]).abs() > 3 * found["error"]
show.text(f"The paper's term alone misses {is_clear.sum()} of the 10 by over three errors.")

# %% [markdown]
# ## How much does it matter in the trial?
#
# A real analysis has to estimate the variances, and its goal is $\theta$. The study that opened the
# chapter did both, so we can now look at the whole of it. The square root of the mean squared
# error (root MSE) is the typical size of a miss, counting both bias and noise. Figures for $\theta$
# are in percentage points.


# %% tags=["hide-input"]
def scorecard(result, digits=2):
    values, errors = result.summary(), result.monte_carlo_error()
    values["root"] = np.sqrt(values["mse_theta"])
    errors["root"] = errors["mse_theta"] / (2 * values["root"])
    labels = {"bias_a": "Bias of A (mm)", "bias_theta": "Bias of θ", "root": "Root MSE of θ"}
    table = values[list(labels)].rename(columns=labels)
    places = dict.fromkeys(table, digits) | {"Bias of A (mm)": digits + 2}
    show.table(table, places, errors=errors.rename(columns=labels))


scorecard(as_fitted)

# %% tags=["remove-cell"]
show.keep(as_fitted.summary(), errors=as_fitted.monte_carlo_error())

# %% tags=["remove-input"]
theta = fit.attribution()["percent_of_natural"]
show.text(
    f"In the study, `joint` has a bias in $\\theta$ of {leftover['joint']} points, against "
    f"{leftover['tho']} for `tho`. On the trial's own readings it gives **{theta['joint']:.2f}%**, "
    f"where `tho` gives {theta['tho']:.2f}% and `chambers` {theta['chambers']:.2f}%."
)

# %% [markdown]
# Set the step from `tho` to `joint` against the root MSE, and against the paper's own step, from
# `chambers` to `tho`. Does it touch the evidence that there is an effect at all? We give each
# estimator the paper's [bootstrap interval](05-preb-bootstrap.ipynb), from the same replicates.

# %%
close = ["tho", "naive", "joint"]
boot = rainattr.bootstrap(fit, replicates, scheme="preb1", level=level, estimators=close, rng=rng)
intervals = boot.summary()

# %% tags=["hide-input"]
plots.intervals(intervals)
show.figure(
    f"The trial's estimates with {100 * level:g}% intervals. Set the gaps against the lengths.",
    alt="Three long horizontal intervals that almost coincide.",
)

# %% tags=["remove-input"]
ends, end_noise = intervals.loc["joint"], boot.monte_carlo_error().loc["joint"]
show.text(
    f"The interval of `joint` runs from {show.with_error(ends['low'], end_noise['low'])}% to "
    f"{show.with_error(ends['high'], end_noise['high'])}%. Its lower end "
    f"{show.compare(ends['low'], 0, end_noise['low'])} zero."
)

# %% [markdown]
# These replicates are freshly drawn, so the ends differ a little from those in other chapters. All
# three intervals trust the model, and [the random schedule](10-randomisation.ipynb) shows that they
# sit high for the rain that fell in Oman.
#
# ## Four harder tests
#
# One design with one set of parameters could flatter any estimator. So we change the truth. A
# *scenario* is a function that makes the rain. It is handed the fitted model as `truth`, in which
# `baseline` is $x^\top\alpha$ and `effect` is $z^\top\beta$. In the first test the ionizers do
# nothing. In the second, the day effects and errors keep their variances but are uniform, which
# breaks the derivation's Gaussian assumption.


# %%
def no_effect(truth, rng):
    natural = np.exp(truth.baseline + truth.noise(rng))
    return natural, natural


def uniform_noise(truth, rng):
    u = rng.uniform(-1, 1, truth.day.max() + 1) * np.sqrt(3 * truth.day_variance)
    e = rng.uniform(-1, 1, len(truth.day)) * np.sqrt(3 * truth.error_variance)
    natural = np.exp(truth.baseline + u[truth.day] + e)
    return natural, natural * np.exp(truth.effect)


studies = {
    "As fitted": as_fitted,
    "No true effect": study(fit, no_effect),
    "Uniform noise": study(fit, uniform_noise),
}

# %% [markdown]
# The other two tests are smaller trials, where $\Sigma$ is larger and every adjustment counts for
# more. Neither has rain of its own to fit, so we state the truth ourselves. `rainattr.Truth` takes
# a design, $\alpha$, $\beta$ and the two variances, for which we keep the full trial's.
#
# The third test is one season, 2017, the first with all ten ionizers. Its rows keep their expected
# log rain, and the full fit's coefficients are the truth. The fourth is a pilot trial of one
# ionizer: 20 days with 5 wet gauges each, 80 of the 100 readings treated at random, an intercept
# for its only covariate, and $\beta = 0.2$.

# %%
alpha, beta = np.split(model.coefficients.to_numpy(), [p])
variances = {"day_variance": model.day_variance, "error_variance": model.error_variance}
year = trial.table.loc[model.fitted.index, "Year"].to_numpy()


def seasons(years, size=datasets):
    rows = np.isin(year, years)
    truth = rainattr.Truth(x[rows], z[rows], day[rows], alpha=alpha, beta=beta, **variances)
    return study(truth, size=size)


def pilot(treated, size=datasets):
    is_target, days = rng.permutation(100) < treated, np.arange(100) // 5
    truth = rainattr.Truth(np.ones(100), is_target, days, alpha=0, beta=0.2, **variances)
    return study(truth, size=size)


one_season = f"2017 alone ({(year == 2017).sum()} rows)"
studies[one_season] = seasons([2017])
studies["Pilot (100 rows)"] = pilot(treated=80)


# %% tags=["hide-input"]
def gather(studies, measure="bias_theta"):
    values = pd.DataFrame({name: s.summary()[measure] for name, s in studies.items()})
    errors = pd.DataFrame({name: s.monte_carlo_error()[measure] for name, s in studies.items()})
    return values.T, errors.T


biases, errors = gather(studies)
for pair in (["tho", "joint"], ["naive", "chambers"]):
    show.table(biases[pair].rename_axis("Bias of θ (points)"), errors=errors)

# %% tags=["remove-input"]
season = biases.loc[one_season].combine(errors.loc[one_season], show.with_error)
show.text(f"In one season `tho` is off by {season['tho']} points, `joint` by {season['joint']}.")

# %% [markdown]
# Compare each row with the first.
#
# - **With no effect,** the two terms of the identity are just as they were, for neither holds
#   $\beta$. The bias comes from estimating $\beta$, not from its size. We shall meet it again in
#   [the randomisation test](10-randomisation.ipynb).
# - **With uniform noise,** the identity is not exact, so `joint` may err either way.
# - **In one season,** the same twelve effects rest on a fraction of the rows, so $\Sigma$ is
#   larger and so are both terms. This is where the choice of adjustment matters.
# - **In the pilot,** look at how much bias `joint` leaves. The exact figure depends on which rows
#   were drawn as targets, but it needs an explanation.

# %% [markdown]
# ## Where it does not help
#
# `joint` makes each $\hat R$ unbiased, and so their sum. But $\theta$ has that sum in its
# denominator:
#
# $$
# \hat\theta = 100\left(\frac{\sum y}{\sum\hat R} - 1\right).
# $$
#
# A reciprocal is another upward curve, and Jensen's inequality applies again. An unbiased but noisy
# total tends to give a $\hat\theta$ that is too large. We can see this in the pilot, by scoring the
# millimetres and the ratio apart.

# %% tags=["hide-input"]
scorecard(studies["Pilot (100 rows)"], digits=1)

# %% tags=["remove-input"]
left, left_noise = biases["joint"].iloc[-1], errors["joint"].iloc[-1]
show.text(
    f"In the pilot, the bias of `joint` in $\\theta$ is {show.with_error(left, left_noise, 1)} "
    f"points, which {show.compare(left, 0, left_noise)} zero."
)

# %% [markdown]
# Compare that with its bias in millimetres, which the identity says should be near zero. Then look
# at `naive`. The pilot has more targets than controls, so `naive` overstates natural rain. That
# pushes its $\hat\theta$ down, against the push of the ratio, and two errors partly cancel. Look at
# the root MSE, too, and recall that the true gain at a target is $e^{0.2} - 1$, or 22%. No
# adjustment can rescue a trial this small.
#
# There are two more limits. Like the paper's adjustment, `joint` corrects the arithmetic of a model
# that is taken to be right. It does nothing about a corridor that is wet by nature, or about
# [any other fault in the model](11-wrong-models.ipynb), and those can be larger. And it does not
# make the estimate appreciably less noisy, which only
# [a longer trial](15-plan-a-trial.ipynb) can do.
#
# What should you report? The package keeps `tho` as its default, because that is the published
# method, and it gives `joint` beside it. If the two differ by little against the width of the
# interval, the choice does not matter. If they differ by much, the trial has few readings for
# each effect, and your reader should see both.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - The paper's $\lambda$ is right for the factor $\exp(-z^\top\hat\beta)$. Natural rain multiplies
#   that factor by a reading which helped to estimate it, and their covariance adds a second term.
# - `joint` cancels both terms. With Gaussian errors and known variances it is unbiased for each
#   gauge-day's natural rain, and it is coherent.
# - The direction of the correction depends on the design. When each effect rests on fewer readings
#   than the baseline does, it is the opposite of the paper's.
# - The correction shrinks as a trial grows. It matters most with many effects and few readings.
# - $\theta$ is a ratio, and keeps a bias of its own that none of these adjustments addresses.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** In the simple trial, with $n_1$ targets, $n_0$ controls and no day effect, find
# $\Sigma_{\beta\beta}$ and $\Sigma_{\alpha\beta}$. Show that the general formula gives back the
# factor that we found by hand. When does `joint` come close to the paper's adjustment?

# %% [markdown] tags=["solution"]
# The intercept is the controls' mean, and $\hat\beta$ is the targets' mean less that. So
# $\Sigma_{\beta\beta} = \sigma_e^2(1/n_1 + 1/n_0)$ and $\Sigma_{\alpha\beta} = -\sigma_e^2/n_0$. A
# target has $x = z = 1$, which gives
#
# $$
# \log\lambda^{\text{joint}} = \frac{\sigma_e^2}{2}\left(\frac{1}{n_1} - \frac{1}{n_0}\right).
# $$
#
# It is the paper's value plus $\sigma_e^2/n_1$. The two are close when targets are so many that no
# single one moves $\hat\beta$, and all the uncertainty comes from a few controls. Here is a check
# with 30 targets, 10 controls and $\sigma_e^2 = 1$.

# %% tags=["solution"]
simple = np.column_stack([np.ones(40), np.arange(40) < 30])
covariance = np.linalg.inv(simple.T @ simple)
assert np.isclose(covariance[1, 1] / 2 + covariance[0, 1], (1 / 30 - 1 / 10) / 2)
show.text("The general formula agrees.")

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Suppose that we estimate $\beta$ from one trial, and apply it to the readings of a
# second, independent trial with the same design. Which adjustment should we use? Decide first,
# and then adapt the check of the identity.

# %% [markdown] tags=["solution"]
# The paper's. A new reading is independent of $\hat\beta$, so the covariance term is zero. `joint`
# is only for readings that were in the fit.

# %% tags=["solution"]
fresh = []
for batch in np.array_split(range(datasets // 4), datasets // 800 + 1):
    factor = np.exp(-draw_noise(len(batch)) @ weights @ z.T)
    relative = np.exp(draw_noise(len(batch)) - total_variance / 2)  # from the second trial
    errors = {
        name: (relative * (factor * adjustment - 1))[:, targets].mean(axis=1)
        for name, adjustment in {"naive": 1, "tho": tho, "joint": joint}.items()
    }
    fresh.append(100 * pd.DataFrame(errors))
fresh = pd.concat(fresh)
show.table(fresh.mean().rename("Bias of R on targets (%)"), errors=fresh.sem())

# %% [markdown] tags=["exercise"]
# **Exercise 3.** How does the bias depend on the length of the trial? Use `seasons` to add earlier
# years to 2017, two at a time. If $\Sigma$ shrinks like $1/N$, what should the bias of `tho` times
# $N$ do?

# %% tags=["solution"]
spans = {f"{start}–2017": range(start, 2018) for start in (2015, 2013)}
lengths = {"2017": studies[one_season]}
lengths |= {name: seasons(years, datasets // 4) for name, years in spans.items()}

growth, errors = gather(lengths)
n = [np.isin(year, years).sum() for years in ([2017], *spans.values())]
growth["N"], growth["N × tho"], errors["N × tho"] = n, n * growth["tho"], n * errors["tho"]
show.table(growth[["tho", "joint"]].rename_axis("Bias of θ"), errors=errors)
show.table(growth[["N", "N × tho"]], digits=0, errors=errors)

# %% [markdown] tags=["solution"]
# The product should stay about the same, within its errors, although the early years have fewer
# ionizers and the rule is only rough. The noise of $\hat\theta$ shrinks only like $1/\sqrt{N}$, so
# in a long enough trial this bias is always the smaller worry.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Run the pilot with 10, 30, 50, 70 and 90 of its 100 readings
# treated. Plot the bias of $\hat A$ for `naive`, `tho` and `joint`. Predict from the simple trial
# where `naive` crosses zero, and how the bias of `tho` changes.

# %% tags=["solution"]
pilots = {treated: pilot(treated, datasets // 4) for treated in (10, 30, 50, 70, 90)}
means, errors = gather(pilots, "bias_a")

_, ax = plt.subplots()
ax.axhline(0, color=plots.COLOURS["neutral"], linewidth=0.8)
for name in ("tho", "joint", "naive"):
    style = {"marker": "o", "capsize": 3, "color": plots.COLOURS[name], "label": name}
    ax.errorbar(means.index, means[name], 2 * errors[name], **style)
ax.set(xlabel="Readings treated, out of 100", ylabel="Bias of A (mm)", xticks=means.index)
ax.legend()
show.figure(
    "Simulated pilot trials. Bars reach two errors each way.",
    alt="Three lines. One stays at zero, one stays above it, and one falls through it.",
)

# %% [markdown] tags=["solution"]
# The simple trial predicts that `naive` is unbiased at 50, where $n_1 = n_0$. It attributes too
# much to the left of that, and too little to the right. The paper's adjustment leaves each target's
# natural rain too low by about $\sigma_e^2/n_1$ of itself, which is least when most readings are
# treated. But there are $n_1$ targets, so averaged over all the readings its bias should be much
# the same in every design. It is about $\sigma_e^2$ readings' worth of rain in total, for each
# effect that is estimated.
