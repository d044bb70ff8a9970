# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The simulation study
#
# Two estimators have looked at the same rain and given different answers. Which should we believe?
# The trial cannot say, because nobody knows what would have fallen with the ionizers off.
#
# In a computer we can know. We make up natural rain, add an effect of our own choosing, and hand
# only the total to each estimator. Then we mark its answer. Such a study is the
# [paper](../book/bibliography.md)'s main evidence for preferring `tho` to `chambers`, and we repeat
# it here.

# %% [markdown] tags=["main-path"]
# **The main path, step 6 of 9.** Next is [chapter 10](10-randomisation.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - plan a simulation study, and compute a simulated trial's true attribution;
# - estimate bias, mean squared error and coverage;
# - read a zip plot, and say what a study from the fitted model cannot show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
datasets = 500  # M
study_replicates = 1000  # B, within each data set
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    datasets = min(datasets, 40)
    study_replicates = min(study_replicates, 100)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## The plan
#
# A simulation study is an experiment, and deserves a plan. We follow the five headings of
# [Morris, White and Crowther](../book/bibliography.md).
#
# | Heading | Here |
# |---|---|
# | Aims | Learn which estimator to trust |
# | Data | Rain made by the fitted model |
# | Estimands | The true attribution |
# | Methods | `tho` and `chambers`, each with [a PREB interval](05-preb-bootstrap.ipynb) |
# | Performance | Bias, mean squared error and coverage |
#
# ### Data
#
# We declare the fitted model to be true. Every wet downwind gauge-day keeps its covariates and
# exposures, and only the weather is new: a normal day effect for each day, and a normal error for
# each reading. That makes the natural rain, which the ionizers then multiply:
#
# $$
# \begin{aligned}
# R_{it} &= \exp(x_{it}^\top\alpha + u_t + e_{it}), \\
# y_{it} &= R_{it}\exp(z_{it}^\top\beta).
# \end{aligned}
# $$

# %%
design, model = fit.design, fit.downwind
alpha, beta = np.split(model.coefficients.to_numpy(), [design.x.shape[1]])

rng = np.random.default_rng(seed)
u = rng.normal(0, np.sqrt(model.day_variance), size=len(design.sizes))
e = rng.normal(0, np.sqrt(model.error_variance), size=len(design.day))
natural = np.exp(design.x @ alpha + u[design.day] + e)
rain = natural * np.exp(design.z @ beta)

# %% [markdown]
# ### Estimands
#
# An **estimand** is what an estimator is trying to find. Here it is a subtraction away.

# %%
true_a = rain - natural
true_theta = 100 * true_a.sum() / natural.sum()

# %% tags=["remove-input"]
show.text(f"In this simulated data set, the true $\\theta$ is {true_theta:.2f}%.")

# %% [markdown]
# Another data set would have the same coefficients, but another true $\theta$. A storm behind a
# strong ionizer gains more than a storm over a control. So each data set is marked against its own
# truth.
#
# ### Methods
#
# Now we forget the truth, and analyse the invented readings as if they had come from the field. The
# upwind readings stay as they were.

# %%
table = trial.table.copy()
table.loc[model.index, trial.spec.rain] = rain
refit = rainattr.fit(rainattr.load(table, trial.spec))

both = ["tho", "chambers"]
estimates = refit.attribution().loc[both, "percent_of_natural"]
show.table(pd.DataFrame({"True θ (%)": true_theta, "Estimate (%)": estimates}))

# %% [markdown] tags=["aside"]
# **Aside: the package on the same data set.** `simulate` makes, fits and marks data sets in one
# call. It accepts a *scenario*, a function that makes the rain, so we can feed it ours. We ask for
# two data sets, which will be the same, and no bootstrap. Besides $\theta$, it marks the mean error
# and the mean squared error of the gauge-days' attributions.

# %% tags=["aside"]
ours = rainattr.simulate(fit, 2, 0, scenario=lambda *_: (natural, rain), estimators=both)
marks = ours.datasets.query("dataset == 0").set_index("estimator")
for name in both:
    error_a = refit.gauge_days(name).loc[model.index, "attribution"] - true_a
    by_hand = [true_theta, estimates[name], error_a.mean(), (error_a**2).mean()]
    assert np.allclose(marks.loc[name, ["truth", "estimate", "bias_a", "mse_a"]], by_hand)
print("The package agrees.")

# %% [markdown]
# One data set proves nothing, since either estimator may have been lucky. So we make $M$ of them,
# and give each a bootstrap of $B$ replicates. Both estimators get the same data sets, so neither
# meets easier weather. This is the slow cell, since every replicate needs a fit of its own.

# %%
settings = {"level": level, "estimators": both, "rng": seed, "jobs": jobs}
kept_in = os.environ.get("RAINATTR_STUDIES")  # A build sets this, so chapter 7 can reuse the study.
study = rainattr.simulate(fit, datasets, study_replicates, checkpoint=kept_in, **settings)
sets = study.datasets.assign(error=lambda d: d["estimate"] - d["truth"])

# %% tags=["remove-cell"]
show.keep(study.summary(), errors=study.monte_carlo_error())

# %% [markdown]
# ### Performance
#
# In each data set, an estimator's error is its estimate less the truth. We ask three questions.
#
# - Do the errors lean one way? Their mean is the **bias**.
# - How large are they? The mean of their squares is the **mean squared error** (MSE).
# - How often does the interval hold the truth? That share is the **coverage**, and it should equal
#   the interval's stated level.
#
# Bias and MSE can disagree. Errors of 3 and −3 have no bias, but an MSE of 9. Errors of 1 and 1
# have a bias of 1, but an MSE of only 1. So we want both.

# %%
scores = pd.DataFrame(
    {
        "bias_theta": sets["error"],
        "mse_theta": sets["error"] ** 2,
        "coverage": 100.0 * sets["truth"].between(sets["low"], sets["high"]),
    }
)
result, noise = study.summary(), study.monte_carlo_error()

means = scores.groupby(sets["estimator"], sort=False).mean()
assert np.allclose(means, result[means.columns])
print("The package agrees.")

# %% [markdown]
# ## The results
#
# Here is our run of the paper's Table 4, for $\theta$. Each figure is a mean over $M$ data sets, so
# we add its Monte Carlo error. A good estimator has a bias near 0, a small MSE, and a coverage near
# the stated level. "Points" are percentage points: an estimate of 9% for a truth of 7% is 2 points
# too high.

# %% tags=["hide-input"]
labels = {
    "bias_a": "Bias of A (mm)",
    "mse_a": "MSE of A (mm²)",
    "mse_mean_a": "MSE of mean A (mm²)",
    "bias_theta": "Bias of θ (points)",
    "mse_theta": "MSE of θ (points²)",
    "coverage": "Coverage (%)",
}
table, table_noise = result.rename(columns=labels).T, noise.rename(columns=labels).T
show.table(table.iloc[3:], digits=2, errors=table_noise)

# %% [markdown]
# ### Do the errors lean one way?
#
# Each box below holds the middle half of the data sets. An unbiased estimator's errors would
# balance about the dotted line.


# %% tags=["hide-input"]
def boxes(measures, log):
    names = sets["estimator"]
    _, panels = plt.subplots(1, len(measures), figsize=(7.2, 3.4))
    look = {"palette": plots.COLOURS, "fill": False, "width": 0.55, "fliersize": 2}
    for ax, measure in zip(panels, measures, strict=True):
        sns.boxplot(x=names, y=scores[measure], hue=names, log_scale=log, ax=ax, **look)
        title = labels[measure].replace("Bias", "Error").replace("MSE", "Squared error")
        ax.set(xlabel="", ylabel=title)
    return panels


scores["bias_a"] = sets["bias_a"]
for ax in boxes(["bias_a", "bias_theta"], log=False):
    ax.axhline(0, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
show.figure(
    "Each simulated data set's error in the mean attribution A, and in θ: the paper's Figure 8.",
    alt="Two pairs of box plots. In each pair tho lies near zero and chambers above it.",
)

# %% tags=["remove-input"]
truths = sets.groupby("dataset")["truth"].first()
bias = result["bias_theta"].combine(noise["bias_theta"], show.with_error)
show.text(
    f"The true $\\theta$ averages {show.with_error(truths.mean(), truths.sem())}%. The bias "
    f"of `chambers` is {bias['chambers']} percentage points. That of `tho` is {bias['tho']}, which "
    f"{show.compare(result.at['tho', 'bias_theta'], 0, noise.at['tho', 'bias_theta'])} zero."
)

# %% [markdown]
# `chambers` marks down the natural rain at every gauge, and credits the difference to the ionizers.
# The paper calls the bias of `tho` negligible by comparison, and
# [a later chapter](08-remaining-bias.ipynb) asks where it comes from.

# %% [markdown] tags=["check"]
# **Check yourself 1.** A study finds a bias of 2.0 ± 0.1 points. What does the 0.1 tell you?
#
# - **(a)** One trial's error is usually between 1.9 and 2.1
# - **(b)** How well the study has measured the mean error
#
# <details><summary>Answer</summary>
#
# **(b).** It is the standard error of a mean over $M$ data sets. It looks like a spread, as in (a),
# but single errors vary $\sqrt{M}$ times as much. The boxes show that spread.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: the rest of Table 4, and the squared errors.** The paper also marks the gauge-days'
# attributions, $A_{it}$, with a bias and two mean squared errors. One squares the error at each
# gauge-day and then averages. The other averages first, which lets errors of opposite sign cancel,
# as they do in a total. It gives the MSE of $\theta$ as a proportion, so ours, in squared
# percentage points, is 10,000 times as large.

# %% tags=["aside"]
scores = scores.assign(mse_a=sets["mse_a"], mse_mean_a=sets["bias_a"] ** 2)[result.columns]
by_estimator = scores.groupby(sets["estimator"], sort=False)
standard_errors = by_estimator.sem()
# Intervals that all covered, or all missed, do not make the coverage certain.
floor = 100 / (by_estimator.size() + 1)
standard_errors["coverage"] = standard_errors["coverage"].clip(lower=floor)

assert np.allclose(by_estimator.mean(), result)
assert np.allclose(standard_errors, noise)
show.table(table.iloc[:3], digits=4, errors=table_noise)

# %% tags=["aside", "hide-input"]
boxes(["mse_a", "mse_mean_a", "mse_theta"], log=True)
show.figure(
    "Each simulated data set's squared error, as in the paper's Figure 7 but on logarithmic axes. "
    "Lower is better.",
    alt="Three pairs of box plots, with tho lower than chambers in each and closest in the first.",
)

# %% [markdown] tags=["aside"]
# Averaging over thousands of gauge-days cancels much of the noise and none of the bias, so a bias
# counts for more in a total than at one gauge. The MSE of $A$ is also fragile, since one invented
# cloudburst can dominate a data set. It helps that both estimators met the same cloudbursts: we can
# subtract their scores data set by data set, and take the standard error of that difference.

# %% tags=["aside", "remove-input"]
paired = scores.set_index([sets["estimator"], sets["dataset"]])
gaps = paired.loc["chambers"] - paired.loc["tho"]
for measure, gap in gaps[["mse_a", "mse_theta"]].items():
    show.text(
        f"The {labels[measure]} for `chambers` {show.compare(gap.mean(), 0, gap.sem())} that for "
        f"`tho`. The difference is {show.with_error(gap.mean(), gap.sem())}."
    )

# %% [markdown]
# ### Do the intervals hold the truth?
#
# Here are the first few intervals, drawn as in the paper's Figure 9. A diamond marks each truth.

# %% tags=["hide-input"]
first = sets[sets["dataset"] < 12].set_index("dataset")
ax = plots.intervals(first, hue="estimator", reference=None)
ax.plot(first["truth"], first.index, "D", color=plots.COLOURS["truth"], mec="white", zorder=5)
ax.set(ylabel="Simulated data set")
show.figure(
    f"Estimates with {100 * level:g}% intervals. To cover, one must reach its black diamond.",
    alt="Pairs of horizontal intervals. Those of chambers lie further right.",
)

# %% [markdown]
# To see them all, subtract each data set's truth, so that a good interval crosses zero. Then stack
# them, with the best centred at the bottom. In this **zip plot** the misses gather at the top, and
# the height at which the zip opens is the coverage. An honest interval opens at its stated level,
# and to both sides.

# %% tags=["hide-input", "slide-intervals"]
_, panels = plt.subplots(1, 2, figsize=(7.4, 4.2), sharex=True, sharey=True)
for name, ax in zip(both, panels, strict=True):
    plots.coverage(study, name, ax=ax).set(title=name, xlabel="Interval − truth (points)")
    ax.axhline(100 * level, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
panels[1].set(ylabel="")
show.figure(
    f"All {datasets:,} simulated intervals of each estimator. The dotted line marks "
    f"{100 * level:g}%. Coloured intervals to the right of zero are wholly above the truth.",
    alt="Two zip plots. For chambers the stack leans right, and far more of it is coloured.",
)

# %% [markdown]
# ### On which side do they miss?
#
# A 95% percentile interval promises to lie wholly below the truth 2.5% of the time, and wholly
# above it as often. The paper reports only the total, so we count the sides apart.


# %% tags=["slide-misses"]
def misses(sets):
    sides = {"Too low": sets["high"] < sets["truth"], "Too high": sets["low"] > sets["truth"]}
    return pd.DataFrame(sides).groupby(sets["estimator"], sort=False)


show.table(misses(sets).agg(show.share))

# %% tags=["remove-input"]
at_level = 100 * np.sqrt(level * (1 - level) / datasets)  # the error, if the level is right
for name, (low, high) in misses(sets).sum().iterrows():
    # With no lean, the two counts would differ by about the square root of their sum.
    coverage = result.at[name, "coverage"]
    show.text(
        f"`{name}` covers in {show.with_error(coverage, noise.at[name, 'coverage'], 1)}% of the "
        f"data sets, which {show.compare(coverage, 100 * level, at_level)} {100 * level:g}%. Its "
        f"intervals are too high in {high} and too low in {low}. Do its misses lean to the high "
        f"side? {show.exceeds(high, low, np.sqrt(high + low))}."
    )

# %% [markdown]
# The high side is the one that matters here. If the ionizers do nothing, an interval wholly above
# the truth announces rain that they never made. Exercise 4 counts how often that happens.

# %% [markdown] tags=["check"]
# **Check yourself 2.** Some 95% intervals are too high in 5% of data sets, and never too low. What
# is the likely fault?
#
# - **(a)** They sit too high
# - **(b)** They are too narrow
# - **(c)** None: their coverage is 95%
#
# <details><summary>Answer</summary>
#
# **(a).** The total looks right, which tempts you to (c). But it hides twice the promised misses on
# one side. Intervals that were only too narrow would miss on both.
#
# </details>

# %% [markdown]
# ## What the study can and cannot show
#
# An estimator that fails when its model is exactly true has no excuse, so a failure here is strong
# evidence. A success is weaker, because the simulated world is tidier than Oman: its errors are
# normal, and no covariate is missing. [When the model is wrong](11-wrong-models.ipynb) makes it
# less tidy. [The randomisation chapter](10-randomisation.ipynb) tries the interval on Oman's real
# rain, with fake schedules, and finds it wholly above zero more often than it is here. It also
# asks whether that is the model's fault, or the luck of one rain.

# %% [markdown] tags=["check"]
# **Check yourself 3.** An estimator finds a gain in nearly every simulated data set. Is that
# evidence that the ionizers work?
#
# - **(a)** Yes: hundreds of trials agree
# - **(b)** Yes, if its coverage is right
# - **(c)** No
#
# <details><summary>Answer</summary>
#
# **(c).** We put the gain in ourselves, so the data sets are not new trials, however many agree.
# Good coverage, as in (b), speaks for the instrument. Only real readings can say what there is to
# measure.
#
# </details>

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A simulation supplies what a trial never can: the true attribution. It tests the method, not the
#   ionizers.
# - Bias, mean squared error and coverage are means over data sets, each marked against its own
#   truth.
# - A biased estimator's interval tends to miss on one side, and total coverage can hide this.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Suppose that an interval's true coverage is exactly its stated level. How far
# from that level might a study of this size land? How many data sets would bring the Monte Carlo
# error down to a quarter of a percentage point? Would more bootstrap replicates help?

# %% [markdown] tags=["solution"]
# Each data set covers or does not, so a coverage $q$ is estimated with a standard error of
# $\sqrt{q(1-q)/M}$. The number of replicates does not appear. More of them make each interval a
# little better, but only more data sets measure its coverage more precisely.

# %% tags=["solution"]
standard_error = 100 * np.sqrt(level * (1 - level) / datasets)
needed = level * (1 - level) / 0.0025**2
show.text(
    f"A study of this size may land {2 * standard_error:.1f} points away, which is two standard "
    f"errors. The finer one needs {needed:,.0f} data sets."
)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A mean squared error is the squared bias plus the variance of the errors. Split
# the MSE of $\theta$ in this way for each estimator. If somebody told you the bias of `chambers`
# and you subtracted it, would that make it as good as `tho`?

# %% [markdown] tags=["solution"]
# Subtracting the bias leaves the variance. That includes the noise of the adjustment itself, which
# is estimated too.

# %% tags=["solution"]
errors = sets.pivot(index="dataset", columns="estimator", values="error")[both]
squares = (errors - errors.mean()) ** 2
parts = pd.DataFrame({"Squared bias": errors.mean() ** 2, "Variance": squares.mean()})
part_noise = {"Squared bias": 2 * errors.mean().abs() * errors.sem(), "Variance": squares.sem()}
assert np.allclose(parts.sum(axis="columns"), result["mse_theta"])
show.table(parts, digits=1, errors=pd.DataFrame(part_noise))

# %% tags=["solution", "remove-input"]
gap = squares["chambers"] - errors["tho"] ** 2
show.text(f"Would `chambers` still have the larger MSE? {show.exceeds(gap.mean(), 0, gap.sem())}.")

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The paper compares two adjustments, but not the option of making none. Add the
# `naive` estimator to the study. Bias needs no bootstrap, so you can afford ten times the data
# sets. How does no adjustment compare with the paper's?

# %% tags=["solution"]
longer = rainattr.simulate(fit, 10 * datasets, 0, estimators=["naive", *both], rng=seed)
bias, bias_noise = longer.summary()["bias_theta"], longer.monte_carlo_error()["bias_theta"]
show.table(bias.rename("Bias of θ (points)"), errors=bias_noise)

# %% tags=["solution", "remove-input"]
show.text(f"The bias of `naive` {show.compare(bias['naive'], 0, bias_noise['naive'])} zero.")

# %% [markdown] tags=["solution"]
# The adjustment of `tho` is below 1 at every target, so `tho` always exceeds `naive`, and it can
# only help if `naive` is too low. This comparison is the book's, not the paper's, and
# [The bias that remains](08-remaining-bias.ipynb) explains it.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** What if the ionizers did nothing? Write a scenario in which
# observed rain equals natural rain. How often does each estimator's interval lie wholly above
# zero, how often wholly below, and how often should it?

# %% [markdown] tags=["solution"]
# A scenario receives the true model and a random generator. `truth.baseline` is $x^\top\alpha$,
# and `truth.noise` draws $u + e$. We use fewer replicates, to save time. That draws the ends of an
# interval in a little, and so may add slightly to the misses.


# %% tags=["solution"]
def no_effect(truth, rng):
    natural = np.exp(truth.baseline + truth.noise(rng))
    return natural, natural


fewer = max(study_replicates // 5, 50)
null = rainattr.simulate(fit, datasets, fewer, scenario=no_effect, **settings).datasets
show.table(misses(null).agg(show.share))

# %% tags=["solution", "remove-input"]
low, high = misses(null).sum().loc["tho"]
show.text(
    f"Each share should be {50 * (1 - level):g}%. With no effect, `tho` finds a gain in {high} of "
    f"the {datasets:,} data sets and a loss in {low}. Do its misses lean to the high side? "
    f"{show.exceeds(high, low, np.sqrt(high + low))}."
)

# %% [markdown] tags=["solution"]
# An upward bias does not need a real effect to work on, and the percentile interval counts it
# twice: the estimate is too high, and the replicates are too high again. This is one reason to
# check a bootstrap p-value against [a permutation test](10-randomisation.ipynb), whose shuffles
# share the estimator's bias.

# %% [markdown] tags=["main-path"]
# **The main path goes on to [chapter 10](10-randomisation.ipynb),** which asks what the random
# schedule says. Chapters 7 to 9 are a side trip: an audit of the paper's numbers, and two studies
# of its method.
