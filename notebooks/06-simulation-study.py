# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {datasets: 40, study_replicates: 100}
# ---

# %% [markdown]
# # The simulation study
#
# Two estimators have looked at the same rain and given different answers, each with
# [an interval](05-preb-bootstrap.ipynb) around it. Which should we believe? The trial cannot settle
# it, because nobody knows what would have fallen with the ionizers off.
#
# In a computer we can know. We make up natural rain, add an effect of our own choosing, and hand
# only the total to each estimator. Then we mark its answer. The [paper](../book/bibliography.md)
# does this hundreds of times, on the design of the Oman trial, and the result is its main evidence
# for preferring `tho` to `chambers`. We repeat that study here, and add a measure of how far each
# of its figures can be trusted.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - set out a simulation study by its aims, data, estimands, methods and performance measures;
# - simulate a trial, and compute its true attribution;
# - estimate bias, mean squared error and coverage, each with its Monte Carlo error;
# - read a zip plot, and say what a study from the fitted model cannot show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
datasets = 500  # M
study_replicates = 1000  # B, within each data set
level = 0.95
jobs = -1  # every core

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)

# %% [markdown]
# ## The plan
#
# A simulation study is an experiment, and deserves a plan like any other. The checklist of
# [Morris, White and Crowther](../book/bibliography.md) has five headings, and we take them in
# turn.
#
# | Heading | The question | Here |
# |---|---|---|
# | Aims | What do we want to learn? | Which estimator, and which interval, to trust |
# | Data | How is a data set made? | From the fitted model, on the trial's gauge-days |
# | Estimands | What is the true answer? | The attributions $A_{it}$, and the overall $\theta$ |
# | Methods | What is on trial? | `tho` and `chambers`, each with a PREB interval |
# | Performance | How are they marked? | Bias, mean squared error and coverage |
#
# ### Data
#
# We declare the fitted model to be true. Its coefficients and its two variances become the real
# ones, and every wet downwind gauge-day keeps its covariates and its exposures. Only the weather is
# new: a normal day effect for each day, and a normal error for each reading. Natural rain and
# observed rain are then
#
# $$R_{it} = \exp(x_{it}^\top\alpha + u_t + e_{it}), \qquad
# y_{it} = R_{it}\exp(z_{it}^\top\beta).$$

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
# An **estimand** is the thing that an estimator is trying to find. We hold both $y_{it}$ and
# $R_{it}$, so the true attributions are a subtraction away.

# %%
true_a = rain - natural
true_theta = 100 * true_a.sum() / natural.sum()

# %% tags=["remove-input"]
source = "the book's **simulated trial**" if trial.is_simulated else "the Oman trial"
show.text(
    f"This simulated data set has the {len(rain):,} gauge-days of {source}. Its ionizers added "
    f"{true_a.sum():,.0f} mm to {natural.sum():,.0f} mm of natural rain, summed over the gauges, "
    f"so its true $\\theta$ is {true_theta:.2f}%."
)

# %% [markdown]
# Notice that we said *its* true $\theta$. The coefficients are the same in every data set, but
# $\theta$ is not. If the heaviest storm happens to fall behind a strong ionizer, more rain is added
# than if it falls on a control. Attribution describes what happened in one trial, so each data set
# must be marked against its own truth.
#
# ### Methods
#
# Now we forget the truth. We write the invented readings into a copy of the trial's table, and
# analyse it as if it had come from the field. The upwind readings stay as they were, and so the
# expected log rain does too.

# %%
table = trial.table.copy()
table.loc[model.index, trial.spec.rain] = rain
refit = rainattr.fit(rainattr.load(table, trial.spec))

both = ["tho", "chambers"]
marks = {}
for name in both:
    error_a = refit.gauge_days(name).loc[model.index, "attribution"] - true_a
    marks[name] = {
        "truth": true_theta,
        "estimate": refit.attribution().loc[name, "percent_of_natural"],
        "bias_a": error_a.mean(),
        "mse_a": (error_a**2).mean(),
    }
marks = pd.DataFrame(marks).T
show.table(marks, digits={"bias_a": 3, "mse_a": 3})

# %% [markdown]
# The first two columns are the true and the estimated $\theta$, in percent. The last two are the
# mean error, in mm, and the mean squared error of the gauge-days' attributions. The package's
# `simulate` does all of this in one call. It accepts a *scenario*, a function that makes the rain,
# so we can feed it our data set and see that it gives the same marks. We ask for two data sets,
# which will be the same, and no bootstrap.

# %%
ours = rainattr.simulate(fit, 2, 0, scenario=lambda *_: (natural, rain), estimators=both)
assert np.allclose(ours.datasets.loc[:1, marks.columns], marks, atol=1e-6)
print("The package agrees.")

# %% [markdown]
# One data set proves nothing, since either estimator may have been lucky. So we make $M$ of them.
# Each also gets a PREB bootstrap of its own, with $B$ replicates, to give an interval. This is the
# slow cell of the chapter.

# %%
study = rainattr.simulate(
    fit, datasets, study_replicates, level=level, estimators=both, rng=seed, jobs=jobs
)
sets = study.datasets.assign(error=lambda d: d["estimate"] - d["truth"])

# %% tags=["remove-input"]
truths = sets.query("estimator == 'tho'")["truth"]
show.text(
    f"With $M$ = {datasets:,} and $B$ = {study_replicates:,}, that was "
    f"{datasets * (study_replicates + 1):,} fits of the mixed model. The true $\\theta$ averages "
    f"{truths.mean():.2f}% ± {truths.sem():.2f}, and runs from {truths.min():.1f}% to "
    f"{truths.max():.1f}%."
)

# %% [markdown]
# ### Performance
#
# Each measure gives every data set a score, and then averages the scores. Write $\theta_j$ for the
# truth in data set $j$, and $\hat\theta_j$ for an estimate of it. Then
#
# $$\text{bias} = \frac{1}{M}\sum_j (\hat\theta_j - \theta_j), \qquad
# \text{MSE} = \frac{1}{M}\sum_j (\hat\theta_j - \theta_j)^2.$$
#
# **Bias** asks whether the errors lean one way. The **mean squared error** (MSE) asks how large
# they are, whatever their cause. **Coverage** is the share of data sets whose interval holds the
# truth, and it ought to equal the interval's stated level. For the attributions $A_{it}$ there are
# two mean squared errors. One squares the error at each gauge-day and then averages. The other
# averages first, which lets errors of opposite sign cancel, as they do in a total.
#
# Because every measure is a mean of $M$ independent scores, it has the usual standard error: the
# scores' standard deviation over $\sqrt{M}$. This is its **Monte Carlo error**, written ± below.
# The paper does not print these. We add them, so as to know which digits mean anything.

# %%
scores = pd.DataFrame(
    {
        "bias_a": sets["bias_a"],
        "mse_a": sets["mse_a"],
        "mse_mean_a": sets["bias_a"] ** 2,
        "bias_theta": sets["error"],
        "mse_theta": sets["error"] ** 2,
        "coverage": 100.0 * sets["truth"].between(sets["low"], sets["high"]),
    }
)
by_estimator = scores.groupby(sets["estimator"], sort=False)
result, noise = by_estimator.mean(), by_estimator.sem()
# Intervals that all covered, or all missed, do not make the coverage certain.
noise["coverage"] = noise["coverage"].clip(lower=100 / (by_estimator.size() + 1))

assert np.allclose(result, study.summary())
assert np.allclose(noise, study.monte_carlo_error())
print("The package agrees.")

# %% [markdown]
# ## The results
#
# Here is our run of the paper's Table 4. The paper gives the MSE of $\theta$ as a proportion, where
# it rounds to a single digit. We keep percentage points, so our figure is 10,000 times as large.

# %% tags=["hide-input"]
labels = {
    "bias_a": ("Bias of A (mm)", 3),
    "mse_a": ("MSE of A (mm²)", 2),
    "mse_mean_a": ("MSE of mean A (mm²)", 4),
    "bias_theta": ("Bias of θ (points)", 2),
    "mse_theta": ("MSE of θ (points²)", 1),
    "coverage": ("Coverage (%)", 1),
}


def figure_of(name, measure):
    value, error = result.loc[name, measure], noise.loc[name, measure]
    places = labels[measure][1]
    return f"{value:z.{places}f} ± {error:.{places}f}".replace("-", "−")


cells = {name: {labels[m][0]: figure_of(name, m) for m in labels} for name in both}
show.table(pd.DataFrame(cells))

# %% [markdown]
# ### Do the errors lean one way?
#
# A table of means hides how the data sets differ, so we draw the scores themselves. Each box holds
# the middle half of the data sets. The errors of an unbiased estimator would be balanced about the
# dotted line.


# %% tags=["hide-input"]
def boxes(titles, log=False):
    _, panels = plt.subplots(1, len(titles), figsize=(7.2, 3.4))
    for ax, (measure, title) in zip(panels, titles.items(), strict=True):
        names = sets["estimator"]
        look = {"palette": plots.COLOURS, "width": 0.55, "fliersize": 2, "saturation": 1}
        look |= {"medianprops": {"color": "white", "linewidth": 1.5}}
        sns.boxplot(x=names, y=scores[measure], hue=names, log_scale=log, ax=ax, **look)
        ax.set(xlabel="", ylabel=title)
        if not log:
            ax.axhline(0, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)


boxes({"bias_a": "Mean error of A (mm)", "bias_theta": "Error of θ (percentage points)"})
show.figure(
    f"Errors in {datasets:,} simulated data sets, as in the paper's Figure 8. Compare each box's "
    "distance from zero with its own height.",
    alt="Two pairs of box plots. In each pair tho lies near zero and chambers above it.",
)

# %% tags=["remove-input"]
bias = result["bias_theta"]
too_high = (sets["error"] > 0).groupby(sets["estimator"]).sum()
is_detected = abs(bias["tho"]) > 3 * noise.loc["tho", "bias_theta"]
show.text(
    f"The bias of `chambers` is {figure_of('chambers', 'bias_theta')} percentage points, where "
    f"the effect to be found is about {truths.mean():.1f}%. It is too high in "
    f"{too_high['chambers']:,} of the {datasets:,} data sets. The bias of `tho` is "
    f"{figure_of('tho', 'bias_theta')}"
    + (
        ". That is more than three Monte Carlo errors from zero, so it is no accident of this run"
        if is_detected
        else ", which is within three Monte Carlo errors of zero. A longer run would tell more"
    )
    + f". For scale, the errors of `tho` have a standard deviation of "
    f"{sets.groupby('estimator')['error'].std()['tho']:.1f} points."
)

# %% [markdown]
# The trouble with `chambers` goes back to [its single adjustment](03-back-transformation.ipynb).
# That marks down the natural rain at every gauge, the controls included, and whatever is taken
# from natural rain is credited to the ionizers. The paper calls the bias of `tho` negligible by
# comparison. Whether it is zero is another question, which
# [a later chapter](08-remaining-bias.ipynb) takes up.
#
# ### How large are the errors?
#
# Squared errors range over many orders of magnitude, so we draw them on logarithmic axes. On
# ordinary ones, as the paper remarks of its own figure, a few outliers squash everything else.

# %% tags=["hide-input"]
titles = {
    "mse_a": "Mean squared error of A (mm²)",
    "mse_mean_a": "Squared error of mean A (mm²)",
    "mse_theta": "Squared error of θ (points²)",
}
boxes(titles, log=True)
show.figure(
    "Squared errors, as in the paper's Figure 7 but on logarithmic axes. Lower is better. Points "
    "far below a box are data sets in which the estimate happened to be almost exact.",
    alt="Three pairs of box plots, with tho lower than chambers in each and closest in the first.",
)

# %% tags=["remove-input"]
factor = result.loc["chambers"] / result.loc["tho"]
mse_a = sets.pivot(index="dataset", columns="estimator", values="mse_a")
worst = mse_a["tho"].nlargest(max(len(mse_a) // 100, 1))
gain = mse_a["chambers"] - mse_a["tho"]
show.text(
    f"The MSE of `chambers` is {factor['mse_a']:.1f} times that of `tho` for single gauge-days, "
    f"and {factor['mse_theta']:.1f} times for $\\theta$. Averaging over thousands of gauge-days "
    "cancels much of the noise and none of the bias, so a bias counts for more in a total.\n\n"
    "The MSE of $A$ is a fragile figure. An error in $A_{it}$ is proportional to the rain, so one "
    f"invented cloudburst can dominate a data set. The worst {len(worst)} of the {len(mse_a):,} "
    f"supplied {worst.sum() / mse_a['tho'].sum():.0%} of the total for `tho`. It helps that both "
    "estimators met the same cloudbursts, so that we can compare them data set by data set. The "
    f"MSE of `chambers` less that of `tho` averages {gain.mean():.2f} ± {gain.sem():.2f} mm², and "
    f"is positive in {(gain > 0).mean():.0%} of the data sets."
)

# %% [markdown]
# ### Do the intervals hold the truth?
#
# The paper's Figure 9 draws every interval with its true value. We draw the first few in that way,
# so that each can be seen.

# %% tags=["hide-input"]
first = sets[sets["dataset"] < 25]
_, ax = plt.subplots(figsize=(7, 4.4))
for name, nudge in zip(both, (-0.16, 0.16), strict=True):
    rows = first[first["estimator"] == name]
    place, colour = rows["dataset"] + 1, plots.COLOURS[name]
    ax.hlines(place + nudge, rows["low"], rows["high"], color=colour, lw=2, label=name)
ax.plot(rows["truth"], place, "o", color=plots.COLOURS["truth"], mec="white", label="Truth")
ax.set(xlabel="Attribution (% of natural rain)", ylabel="Simulated data set")
ax.set(ylim=(place.max() + 1, 0), yticks=[1, *range(5, place.max() + 1, 5)])
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
show.figure(
    f"The {100 * level:g}% intervals of the first {len(rows)} data sets. An interval covers if it "
    "reaches across its black dot. The dots move too, but much less than the intervals.",
    alt="Pairs of horizontal intervals, with a dot for the truth. Those of chambers lie further "
    "right.",
)

# %% [markdown]
# To see them all at once, subtract each data set's truth, so that a good interval crosses zero.
# Then sort the intervals, with the best centred at the bottom. The result is called a **zip plot**.
# The misses gather at the top, where the zip opens, and the height at which it opens is the
# coverage. An honest interval opens at its stated level, and to both sides.

# %% tags=["hide-input"]
_, panels = plt.subplots(1, 2, figsize=(7.4, 4.2), sharex=True, sharey=True)
for name, ax in zip(both, panels, strict=True):
    plots.coverage(study, name, ax=ax).set_title(name)
    ax.axhline(100 * level, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
panels[1].set(ylabel="")
show.figure(
    f"All {datasets:,} intervals of each estimator. The dotted line marks {100 * level:g}%. "
    "Coloured intervals to the right of zero are wholly above the truth.",
    alt="Two zip plots. For tho only the very top is coloured. For chambers the stack leans "
    "right and much of it is coloured.",
)

# %% tags=["remove-input"]
# If the stated level were right, this would be the coverage's standard error.
at_level = 100 * np.sqrt(level * (1 - level) / datasets)
lines = []
for name, rows in sets.groupby("estimator", sort=False):
    gap = (result.loc[name, "coverage"] - 100 * level) / at_level
    verdict = "consistent with" if abs(gap) <= 3 else "below" if gap < 0 else "above"
    width = rows["high"] - rows["low"]
    lines.append(
        f"- `{name}` covers in {figure_of(name, 'coverage')}% of the data sets, which is "
        f"{verdict} the stated {100 * level:g}%. Its intervals are {width.mean():.2f} ± "
        f"{width.sem():.2f} points wide on average. They lie above the truth in "
        f"{(rows['low'] > rows['truth']).sum()} data sets, and below it in "
        f"{(rows['high'] < rows['truth']).sum()}."
    )
show.text("Allowing three Monte Carlo errors:\n\n" + "\n".join(lines))

# %% [markdown]
# An interval can fail by being too narrow, or by being in the wrong place. The first fault gives
# misses on both sides, and a better bootstrap may cure it. The second gives misses on one side, and
# calls for a better estimator. So count the misses on each side, even when their total is right.
#
# ## What the study can and cannot show
#
# The design of this study is kind to the methods, and rightly so: an estimator that fails when its
# model is exactly true has no excuse. A failure here is therefore strong evidence. A success is
# weaker, because the simulated world is tidier than Oman. Its errors are normal, its gauges read to
# any precision, and no covariate is missing. The paper itself names wrong models as a next step,
# and [When the model is wrong](11-wrong-models.ipynb) takes that step.
#
# Nor is the study evidence that the ionizers work. We put the effect in ourselves. It tells us
# which instrument to trust, and only the real readings can tell us what there is to measure.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A simulation supplies what a trial never can: the natural rain, and so the true attribution.
# - Each data set has its own true $\theta$, and is marked against that.
# - Bias, mean squared error and coverage are all means over data sets, so each has a Monte Carlo
#   error that falls as $1/\sqrt{M}$.
# - Giving every method the same data sets makes their comparison sharper.
# - A biased estimator's percentile interval tends to miss on one side.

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
print(f"Two standard errors: {2 * standard_error:.1f} points")
print(f"Data sets needed: {needed:,.0f}")

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A mean squared error is the squared bias plus the variance of the errors. Split
# the MSE of $\theta$ in this way for each estimator. If somebody told you the bias of `chambers`
# and you subtracted it, would that make it as good as `tho`?

# %% tags=["solution"]
errors = sets.pivot(index="dataset", columns="estimator", values="error")[both]
parts = pd.DataFrame({"Squared bias": errors.mean() ** 2, "Variance": errors.var(ddof=0)})
assert np.allclose(parts.sum(axis="columns"), result["mse_theta"])
parts.insert(1, "± of bias²", 2 * errors.mean().abs() * errors.sem())
parts["± of variance"] = ((errors - errors.mean()) ** 2).sem()
show.table(parts, digits=1)

# %% tags=["solution", "remove-input"]
left, to_beat = parts.loc["chambers", "Variance"], result.loc["tho", "mse_theta"]
show.text(
    f"Bias makes up {1 - left / result.loc['chambers', 'mse_theta']:.0%} of the MSE of "
    f"`chambers`. Without it, {left:.1f} squared points would remain, against {to_beat:.1f} for "
    "`tho` as it stands. "
    + (
        "So it would still be the worse: its adjustment is estimated too, and adds noise."
        if left > to_beat
        else "So in this run it would then be at least as good."
    )
)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The paper compares two adjustments, but not the option of making none. Add the
# `naive` estimator to the study. Bias needs no bootstrap, so you can afford ten times the data
# sets. How does no adjustment compare with the paper's?

# %% tags=["solution"]
wider = rainattr.simulate(fit, 10 * datasets, 0, estimators=["naive", *both], rng=seed)
columns = {"Bias of θ (points)": wider.summary(), "±": wider.monte_carlo_error()}
show.table(pd.DataFrame({label: frame["bias_theta"] for label, frame in columns.items()}))

# %% tags=["solution", "remove-input"]
longer = wider.summary()["bias_theta"].abs()
show.text(
    f"Of the three, `{longer.idxmin()}` has the smallest bias and `{longer.idxmax()}` the largest. "
    "The adjustment of `tho` is below 1 at every target, so `tho` always exceeds `naive`, and it "
    "can only help if `naive` is too low. This comparison is the book's, not the paper's, and "
    "[The bias that remains](08-remaining-bias.ipynb) explains it."
)

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** What if the ionizers did nothing? Write a scenario in which
# observed rain equals natural rain. How often does each estimator's interval lie wholly above
# zero, and how often should it?

# %% [markdown] tags=["solution"]
# A scenario receives the true model and a random generator. `truth.baseline` is $x^\top\alpha$,
# and `truth.noise` draws $u + e$. We use a fifth of the replicates, to save time. That draws the
# ends of an interval in a little, and so adds slightly to the false alarms.


# %% tags=["solution"]
def no_effect(truth, rng):
    natural = np.exp(truth.baseline + truth.noise(rng))
    return natural, natural


fewer = max(study_replicates // 5, 50)
settings = {"level": level, "estimators": both, "rng": seed, "jobs": jobs}
null = rainattr.simulate(fit, datasets, fewer, scenario=no_effect, **settings).datasets
alarms = (100.0 * (null["low"] > 0)).groupby(null["estimator"], sort=False)
alarm_noise = alarms.sem().clip(lower=100 / (datasets + 1))
show.table(pd.DataFrame({"False alarms (%)": alarms.mean(), "±": alarm_noise}), digits=1)

# %% tags=["solution", "remove-input"]
tail = (1 - level) / 2
margin = 3 * alarms.sem().clip(lower=100 * np.sqrt(tail * (1 - tail) / datasets))
excess = alarms.mean() - 100 * tail > margin
names = " and ".join(f"`{name}`" for name in excess.index[excess]) or "neither estimator"
show.text(
    f"An interval should lie above the truth in {100 * tail:g}% of data sets. The rate exceeds "
    f"that by more than three Monte Carlo errors for {names}. A smaller excess would take a "
    "longer run to confirm. An upward bias does not need a real effect to work on, and the "
    "percentile interval counts it twice: the estimate is too high, and the replicates are too "
    "high again. This is one reason to check a bootstrap p-value against "
    "[a permutation test](10-randomisation.ipynb), whose shuffles share the estimator's bias."
)
