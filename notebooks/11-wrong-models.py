# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {datasets: 100, coverage_datasets: 20, study_replicates: 50, replicates: 200}
# ---

# %% [markdown]
# # When the model is wrong
#
# The paper's [simulation study](06-simulation-study.ipynb) makes its rain from the very model that
# it then fits. That is the right first test, since a method that fails there is finished. But real
# rain has not read the model. It depends on things that nobody measured, its errors are not
# Gaussian, and it is counted by a bucket that tips.
#
# The paper leaves the cost of a wrong model for future work, and here we take it up. We break the
# model in one way at a time, in simulations where we know the truth, and see which faults matter.
# Then we return to the real readings, and ask how far the estimate moves under other reasonable
# choices of model. The scenarios and the results are this book's, not the paper's.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - write a scenario for a simulation study, and say what the true $\theta$ means in it;
# - tell the faults that add noise from those that add bias;
# - explain why a model for log rain can miss a change in the spread of rain;
# - read a figure of many specifications, and say what it does and does not show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
datasets = 2000  # in each scenario, for bias
coverage_datasets = 400  # in each scenario, for coverage
study_replicates = 200  # the bootstrap inside each of those
replicates = 10_000  # the bootstrap of each specification
level = 0.95
jobs = -1  # every core

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rainattr
from rainattr import plots, show

plots.use_style()

trial = rainattr.load(data)
fit = rainattr.fit(trial)
wet = trial.table.loc[fit.gauge_days().index]  # the fitted rows, in the design's order


# %% tags=["remove-input"]
def number(value, digits=1):
    return f"{value:z.{digits}f}".replace("-", "−")


def listed(words):
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


show.text(
    "**This run uses the simulated trial,** so even the readings that we call real are invented. "
    * trial.is_simulated
    + f"Every scenario makes new rain for the same {len(wet):,} wet gauge-days, with their own "
    "covariates and exposures. A figure after ± is a Monte Carlo error."
)

# %% [markdown]
# ## A scenario is a function
#
# To simulate a trial we must say two things about each gauge-day: the natural rain $R_{it}$ that
# would have fallen with the ionizers off, and the rain $y_{it}$ that was observed. The estimators
# see only $y$. We see both, so we know that data set's true attribution,
#
# $$
# \theta = 100 \, \frac{\sum_{i,t} (y_{it} - R_{it})}{\sum_{i,t} R_{it}}.
# $$
#
# This definition mentions no model. However strange a world we build, $\theta$ still means the
# extra rain as a percentage of the natural rain, and it is fair to ask an estimator to find it.
#
# A **scenario** is a function that returns those two arrays. It is handed a random generator, and
# an object `truth` that holds the fitted model: `baseline` is $x^\top\alpha$, `effect` is
# $z^\top\beta$, and `noise(rng)` draws $u_t + e_{it}$. Here is the paper's world.


# %%
def with_noise(truth, noise):
    """Natural and observed rain, given all that is added to the baseline of log rain."""
    natural = np.exp(truth.baseline + noise)
    return natural, natural * np.exp(truth.effect)


def as_fitted(truth, rng):
    return with_noise(truth, truth.noise(rng))


# %% [markdown]
# `rainattr.simulate` calls the scenario once for each data set, and fits the paper's model to what
# comes back. With no scenario it uses the fitted model, so ours should give the same data sets.

# %%
ours = rainattr.simulate(fit, 20, 0, scenario=as_fitted, rng=seed)
default = rainattr.simulate(fit, 20, 0, rng=seed)
assert np.allclose(ours.datasets["estimate"], default.datasets["estimate"])
assert np.allclose(ours.datasets["truth"], default.datasets["truth"])
print("Our scenario and the package's default agree.")

# %% [markdown]
# ## Seven ways to be wrong
#
# Before you run each of these, try to predict what it will do.
#
# ### Something is left out
#
# Let rain depend on a variable that the analyst does not use. Our first is the moisture in the
# day's balloon sounding, which is in the table but not in the paper's model. It belongs to the
# day, and the schedule was fixed before anyone knew it, so it is unrelated to exposure except by
# chance. We let one standard deviation of it add 0.3 to log rain.
#
# Our second is the number of corridors that cover the gauge. The more there are, the likelier it is
# that one of their ionizers is on, so this one *is* related to exposure. We let each corridor add
# 0.1, as if the ionizers had been built where clouds gather anyway.

# %%
water = wet["Precipitable.Water"].to_numpy()
moisture = (water - water.mean()) / water.std()
overlap = wet[list(trial.spec.randomisation.corridors)].sum(axis="columns").to_numpy()


def omitted_unrelated(truth, rng):
    return with_noise(truth, truth.noise(rng) + 0.3 * moisture)


def omitted_related(truth, rng):
    return with_noise(truth, truth.noise(rng) + 0.1 * (overlap - overlap.mean()))


# %% [markdown]
# In both, the omitted term goes into the *natural* rain. It would have been there with the ionizers
# off, so none of it counts towards the true $\theta$.
#
# ### The errors have another shape
#
# Next we replace the Gaussian $e_{it}$, and keep its mean and variance so that only the shape
# changes. For heavy tails, one reading in ten has twice the spread of the rest. For skew we use a
# gamma distribution, whose longer tail is on the wet side.


# %%
def with_errors(truth, rng, errors):
    """As fitted, but with these errors, which should have mean 0 and variance 1."""
    day_effects = rng.normal(0, np.sqrt(truth.day_variance), truth.day.max() + 1)
    noise = day_effects[truth.day] + np.sqrt(truth.error_variance) * errors
    return with_noise(truth, noise)


def heavy_tails(truth, rng):
    spread = np.where(rng.random(len(wet)) < 0.1, 2, 1) / np.sqrt(0.1 * 4 + 0.9)
    return with_errors(truth, rng, rng.normal(0, spread))


def skewed(truth, rng):
    return with_errors(truth, rng, (rng.gamma(16, size=len(wet)) - 16) / 4)


# %% [markdown]
# You may have expected Student's $t$ for the heavy tails. But we exponentiate these errors, and
# $\exp(e)$ has no finite mean when $e$ follows a $t$ distribution. Such a world has infinite
# average rainfall. Exercise 2 pays it a visit.
#
# ### The variances are unequal
#
# The model gives every gauge-day the same $\sigma_e^2$. That can fail in two very different ways.
# The spread may depend on the *place*: say that errors are half as large again at the higher half
# of the gauge-days. Or it may depend on the *treatment*: say that an ionizer stretches a target's
# log rain by 3% about its baseline, so that it helps heavy showers more than light ones.

# %%
is_high = (wet["Gauge.Elevation"] > wet["Gauge.Elevation"].median()).to_numpy()


def spread_by_height(truth, rng):
    spread = np.where(is_high, 1.5, 1)
    return with_errors(truth, rng, rng.normal(0, spread / np.sqrt(np.mean(spread**2))))


def spread_by_ionizer(truth, rng):
    noise = truth.noise(rng)
    natural, observed = with_noise(truth, noise)
    return natural, observed * np.exp(0.03 * noise * truth.is_target)


# %% [markdown]
# Look at where the stretch goes. It is the ionizers' doing, so it is in the observed rain and not
# in the natural rain, and it counts towards the true $\theta$.
#
# ### The gauge tips
#
# A gauge reports whole bucketfuls of 0.2 mm. What is left over stays in the bucket for the next
# shower, so we start each one partly full. A light shower may then cause no tip at all. That
# reading is 0, and it drops out of the analysis just as a dry gauge does.


# %%
def tipping(truth, rng):
    in_bucket = rng.random(len(wet))
    return tuple(0.2 * np.floor(rain / 0.2 + in_bucket) for rain in as_fitted(truth, rng))


# %% [markdown]
# We pass the natural rain through the same bucket, with the same water in it. So the true $\theta$
# compares what the gauges read with what they *would have read*, over the rows that stay in the
# analysis. Had we rounded only the observed rain, the rounding would have counted as an effect of
# the ionizers, even at the controls.
#
# ## Bias
#
# We now run every scenario, and record each estimate's distance from its own data set's truth.
# Bias needs no bootstrap, so data sets are cheap and we can afford many.

# %%
scenarios = {
    "As fitted": as_fitted,
    "Omitted, unrelated": omitted_unrelated,
    "Omitted, related": omitted_related,
    "Heavy tails": heavy_tails,
    "Skewed": skewed,
    "Spread by height": spread_by_height,
    "Spread by ionizer": spread_by_ionizer,
    "Tipping gauges": tipping,
}
estimators = ["naive", "tho", "joint", "chambers"]


def study(scenario, size=datasets, resamples=0, estimators=estimators):
    options = {"estimators": estimators, "level": level, "rng": seed, "jobs": jobs}
    return rainattr.simulate(fit, size, resamples, scenario=scenario, **options)


studies = {name: study(scenario) for name, scenario in scenarios.items()}


# %% tags=["hide-input"]
def measure(studies, column):
    """A measure and its Monte Carlo error, with a row a study and a column an estimator."""
    values = {name: s.summary()[column] for name, s in studies.items()}
    errors = {name: s.monte_carlo_error()[column] for name, s in studies.items()}
    return (pd.DataFrame(x).T.rename_axis(columns=None) for x in (values, errors))


def with_error(values, errors, digits=2):
    return values.map(number, digits=digits) + errors.map(f" ± {{:.{digits}f}}".format)


def true_theta(studies):
    truths = {n: s.datasets.groupby("dataset")["truth"].first() for n, s in studies.items()}
    return pd.DataFrame(truths).agg(["mean", "sem"]).T


bias, bias_error = measure(studies, "bias_theta")
truths = true_theta(studies)
mean_truth = with_error(truths["mean"], truths["sem"]).rename("mean (%)")
shown = {"True θ": mean_truth, "Bias (points)": with_error(bias, bias_error)}
show.table(pd.concat(shown, axis="columns"))


# %% tags=["hide-input"]
ends = {"estimate": bias, "low": bias - 2 * bias_error, "high": bias + 2 * bias_error}
points = pd.DataFrame({key: end.stack() for key, end in ends.items()})
points = points.rename_axis([None, "estimator"]).reset_index("estimator")
_, ax = plt.subplots(figsize=(7, 4.6))
plots.intervals(points, hue="estimator", label="Bias of θ (percentage points)", ax=ax)
for row in range(0, len(scenarios), 2):
    ax.axhspan(row - 0.5, row + 0.5, color=plots.COLOURS["neutral"], alpha=0.08, lw=0)
show.figure(
    "Bias in simulated data. Bars of two Monte Carlo errors may be hidden by their dots. "
    "Compare each row with the top one, where the model is right.",
    alt="A dot plot with a row for each scenario and a colour for each estimator.",
)


# %% tags=["remove-input"]
def bias_text(name, estimator="tho"):
    return f"{number(bias.at[name, estimator], 2)} ± {bias_error.at[name, estimator]:.2f}"


shift = (bias["tho"] - bias.at["As fitted", "tho"]).drop("As fitted")
mild = [f"“{name}”" for name in shift.index[shift.abs() < 0.5]]
furthest = (bias.abs().idxmax(axis="columns") == "chambers").sum()
show.text(
    f"Each row is from {datasets:,} simulated data sets, and bias is in percentage points. With "
    f"the model right, the bias of `tho` is {bias_text('As fitted')}. "
    + (f"It stays within half a point of that under {listed(mild)}. " if mild else "")
    + f"It moves furthest under “{shift.abs().idxmax()}”. Of the four estimators, "
    f"`chambers` is the most biased in {'all' if furthest == len(bias) else f'{furthest} of the'} "
    f"{len(bias)} scenarios."
)

# %% [markdown]
# To understand the rows, recall that `naive`, `tho` and `joint` all undo the effect by dividing
# each reading by about $\exp(z^\top\hat\beta)$. They do well if two things hold: $\hat\beta$ is
# close to $\beta$, and the effect really is one multiplier for light rain and heavy rain alike.
# Neither needs Gaussian errors or equal variances. Their adjustments differ only by a small term in
# $\Sigma$, so when either condition fails, the three go wrong together. `chambers` builds its
# adjustment from exponentiated residuals, so it feels the shape of the errors as well.
#
# Do not expect even the unrelated omission to match the top row exactly. Every data set reuses the
# trial's one schedule and its one record of moisture, so any chance link between the two is
# repeated each time.

# %% tags=["remove-input"]
gain = truths.at["Spread by ionizer", "mean"] - truths.at["As fitted", "mean"]
variance = fit.downwind.day_variance + fit.downwind.error_variance
show.text(
    "**A related omission breaks the first condition.** Gauges under several corridors are wetter "
    "by nature and are more often targets, so $\\hat\\beta$ takes the credit. The bias of `tho` is "
    f"{bias_text('Omitted, related')}, and that of `joint` {bias_text('Omitted, related', 'joint')}"
    ". No back-transformation can repair a wrong coefficient. The cure is to put the "
    "[corridors in the model](10-randomisation.ipynb).\n\n"
    "**A change of spread by the ionizers breaks the second.** The mean of an exponential "
    "[grows with the variance](03-back-transformation.ipynb), so widening log rain adds water "
    "without moving the mean of the logs. A stretch of 3% multiplies the targets' mean rain by "
    f"{np.exp((1.03**2 - 1) * variance / 2):.2f}, and the true $\\theta$ rises by {number(gain)} "
    "points. A model for the mean of log rain cannot see this, and the bias of `tho` is "
    f"{bias_text('Spread by ionizer')}. Had the ionizers narrowed the spread, the error would "
    "have had the other sign.\n\n"
    "**Tipping bends both a little.** An ionizer lifts some showers just over the first tip. "
    "They enter the data as the lightest of readings, and pull the targets' mean log rain down. "
    f"The bias of `tho` is {bias_text('Tipping gauges')} and that of `joint` is "
    f"{bias_text('Tipping gauges', 'joint')}."
    + " Here `tho` comes out the better, because its own upward bias pulls the other way."
    * bool(abs(bias.at["Tipping gauges", "tho"]) < abs(bias.at["Tipping gauges", "joint"]))
)

# %% [markdown]
# ## Coverage
#
# A small bias may be harmless if the interval is wide enough to absorb it. So we repeat the study
# with the paper's bootstrap, `preb1`, inside every data set, and count how often the interval holds
# that data set's true $\theta$. This costs hundreds of fits for each data set, so we use fewer.

# %%
covered = {
    name: study(scenario, coverage_datasets, study_replicates)
    for name, scenario in scenarios.items()
}

# %% tags=["hide-input"]
coverage, coverage_error = measure(covered, "coverage")
shown = {"Coverage (%)": with_error(coverage, coverage_error, digits=1)}
intervals = {n: s.datasets.query("estimator == 'tho'") for n, s in covered.items()}
widths = pd.DataFrame({n: d["high"] - d["low"] for n, d in intervals.items()})
shown["Width"] = with_error(widths.mean(), widths.sem(), digits=1).rename("tho")
show.table(pd.concat(shown, axis="columns"))

# %% tags=["remove-input"]
base = coverage.at["As fitted", "tho"]
margin = 2 * np.hypot(coverage_error["tho"], coverage_error.at["As fitted", "tho"])
short = coverage["tho"][coverage["tho"] < base - margin]
show.text(
    f"Each row is from {coverage_datasets} simulated data sets with {study_replicates} replicates "
    f"each, and the last column is the interval's mean width in points. The aim is "
    f"{100 * level:g}%, but a percentile interval from so few replicates loses about "
    f"{200 * level / (study_replicates + 1):.1f} points of coverage by itself. So judge each row "
    f"against the first, where `tho` covers {base:.1f}%. "
    + (
        "It falls short of that by more than two Monte Carlo errors under "
        + listed([f"“{name}” ({value:.1f}%)" for name, value in short.items()])
        + ". "
        if len(short)
        else "No scenario falls short of that by more than two Monte Carlo errors. "
    )
    + f"The coverage of `chambers` runs from {coverage['chambers'].min():.0f}% to "
    f"{coverage['chambers'].max():.0f}%."
)

# %% [markdown]
# A [zip plot](06-simulation-study.ipynb) shows *how* an interval fails: on both sides if it is too
# narrow, and on one side if it is in the wrong place.

# %% tags=["hide-input"]
chosen = ["As fitted", "Omitted, related", "Spread by ionizer"]
_, panels = plt.subplots(1, 3, figsize=(7.5, 3.6), sharex=True, sharey=True)
for ax, name in zip(panels, chosen, strict=True):
    plots.coverage(covered[name], "tho", ax=ax).get_legend().remove()
    ax.set(title=name, xlabel="Interval − truth (points)")
    ax.label_outer()
show.figure(
    "Intervals of `tho` in simulated data. The coloured ones miss the truth: look at how "
    "many there are, and on which side they lie.",
    alt="Three stacks of horizontal lines around zero, with the misses coloured at the top.",
)

# %% [markdown]
# Even with the model right, the misses need not be balanced. A percentile interval carries an
# estimator's bias twice, once in the estimate and once more in its replicates. So a fault that
# pushes the same way costs more coverage than one of equal size that pushes back.
#
# The bootstrap draws from the data's own residuals, so it inherits their shape and can follow heavy
# tails or skew. But it deals them out without regard to place or treatment, so it cannot know that
# some gauges are noisier than others. And it makes its rain from the fitted coefficients, so it has
# no way to learn that $\hat\beta$ is off. **An interval measures the noise that the model allows
# for. It does not measure the model's mistakes.**
#
# ## Which faults does the trial have?
#
# We chose the size of each fault ourselves, so the tables say what *could* happen. The residuals
# offer some evidence about what did.

# %%
residuals = fit.downwind.residuals
groups = {
    "All": residuals,
    "Lower gauges": residuals[~is_high],
    "Higher gauges": residuals[is_high],
    "Controls": residuals[~fit.design.is_target],
    "Targets": residuals[fit.design.is_target],
}
shapes = pd.DataFrame({name: r.agg(["std", "skew", "kurt"]) for name, r in groups.items()})
show.table(shapes.set_axis(["SD", "Skewness", "Excess kurtosis"]).T)

# %% tags=["remove-input"]
sd, kurtosis = shapes.loc["std"], shapes.at["kurt", "All"]
# The delta method for a log ratio of SDs, with each day's rows summed since they share weather.
influence = sum(
    sign
    * (groups[role] ** 2 / (groups[role] ** 2).mean() - 1).reindex(wet.index, fill_value=0)
    / (2 * len(groups[role]))
    for role, sign in (("Targets", 1), ("Controls", -1))
)
ratio_error = np.sqrt((influence.groupby(wet[trial.spec.day]).sum() ** 2).sum())
ratio = sd["Targets"] / sd["Controls"]
show.text(
    "A Gaussian has 0 for both skewness and excess kurtosis, and our skewed scenario has a "
    f"skewness of 0.5. These residuals have {number(shapes.at['skew', 'All'], 2)} and "
    f"{number(kurtosis, 2)}"
    + (", so their tails are lighter than a Gaussian's, not heavier" if kurtosis < -0.3 else "")
    + f". The SD at the higher gauges is {sd['Higher gauges'] / sd['Lower gauges']:.2f} times that "
    "at the lower ones, where our scenario had 1.5.\n\n"
    f"The targets' SD is {ratio:.3f} times the controls', with a standard error of "
    f"{ratio * ratio_error:.3f} that allows for shared days. "
    + (
        "That gives no sign of a change in spread. "
        if abs(np.log(ratio)) < 2 * ratio_error
        else "That is more than two standard errors from 1. "
    )
    + f"But a ratio only one standard error above 1 would by itself add about "
    f"{100 * np.expm1(ratio_error * fit.downwind.error_variance):.0f}% to the targets' rain, if "
    "the errors were Gaussian. A fault can be large enough to matter and still be hard to see."
)

# %% [markdown]
# Residuals are of even less help with a related omission, because the fit has already absorbed the
# harmful part into $\hat\beta$. The way to look for one is to change the model.
#
# ## One estimate, many specifications
#
# Back to the real readings. The paper had to choose one model, and another careful analyst might
# have chosen differently. The weather enters through expected log rain, which could be subtracted
# from log rain as an *offset*. That fixes its weight at 1. Or it could be *conditional*, and
# include the day effect from that day's upwind rain. Each year could have its own level, and so
# could each place, by [the corridor terms](10-randomisation.ipynb) of the last chapter. We can also
# ask whether the result belongs to a part of the trial, by splitting it in two and by leaving out
# each year in turn. `trial.respecify` makes each of these from the paper's spec.

# %%
model = trial.spec.downwind
twins = [term.replace("Target", "Downwind") for term in model.exposures]
years = trial.table["Year"].unique().tolist()


def adding(*terms):
    return {"downwind": {"covariates": [*model.covariates, *terms]}}


def keeping(years):
    return {"keep": {"Year": years}}


specifications = {
    "The model": {
        "As in the paper": {},
        "Fixing the weather's weight": {"upwind": {"enters_as": "offset"}},
        "Using the day's upwind rain": {"upwind": {"prediction": "conditional"}},
        "Letting years differ": adding("factor(Year)"),
        "Letting places differ": adding(*twins),
    },
    "Half of the years": {f"{y[0]} to {y[-1]}": keeping(y) for y in (years[:3], years[3:])},
    "All years but one": {
        f"Without {year}": keeping([y for y in years if y != year]) for year in years
    },
}

# %% [markdown]
# Each is a full analysis, with both stages refitted and a bootstrap of its own. Expect one warning:
# the last ionizers had not been built in the early years, so their terms must go.

# %%
boots = {}
for group, members in specifications.items():
    for name, changes in members.items():
        refit = rainattr.fit(trial.respecify(**changes))
        boots[group, name] = rainattr.bootstrap(
            refit, replicates, level=level, estimators=["tho", "joint"], rng=seed, jobs=jobs
        )

tho, joint = (
    pd.DataFrame({key: boot.summary().loc[name] for key, boot in boots.items()}).T
    for name in ("tho", "joint")
)

# %% tags=["hide-input", "front-picture"]
ink, grey, teal = (plots.COLOURS[key] for key in ("truth", "neutral", "tho"))
_, ax = plt.subplots(figsize=(7.4, 5.3))
beside = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "va": "center"}
height = 0
for group, members in specifications.items():
    ax.annotate(group, (0, height), (-165, 0), weight="bold", **beside)
    for name in members:
        height += 1
        estimate, low, high = tho.loc[(group, name), ["estimate", "low", "high"]]
        is_paper = not members[name]
        colour, weight = (ink, "bold") if is_paper else (teal, "normal")
        ax.plot([low, high], [height, height], color=colour, lw=2.2, solid_capstyle="round")
        ax.plot(estimate, height, "D" if is_paper else "o", color=colour, mec="white", ms=8)
        ax.annotate(name, (0, height), (-157, 0), weight=weight, **beside)
        ax.annotate(
            f"{number(estimate)}%", (1, height), (40, 0), ha="right", weight=weight, **beside
        )
        ax.annotate(f"{number(low)} to {number(high)}", (1, height), (108, 0), ha="right", **beside)
    height += 1.5
ax.annotate("Estimate", (1, 0), (40, 0), ha="right", weight="bold", **beside)
ax.annotate("Interval", (1, 0), (108, 0), ha="right", weight="bold", **beside)
ax.axvline(tho["estimate"].iloc[0], color=grey, ls="--", lw=0.9, zorder=1)
ax.axvline(0, color=ink, lw=0.9, zorder=1)
ax.annotate("No effect", (0, -0.7), ha="center", va="bottom", annotation_clip=False)
ax.set(ylim=(height - 0.7, -0.6), yticks=[])
ax.set_xlabel("Extra rain, as a share of natural rain" + " (simulated)" * trial.is_simulated)
ax.xaxis.set_major_formatter(lambda x, _: f"{number(x, 0)}%")
ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10], integer=True)
ax.grid(axis="x")
ax.spines["left"].set_visible(False)
source = "a simulated trial" if trial.is_simulated else "the Oman trial"
n_clear = (tho["low"] > 0).sum()
show.figure(
    f"Extra rain in {len(tho)} analyses of {source}, as a share of what would have fallen "
    "anyway at the downwind gauges that caught rain. The top row and the dashed line are the "
    "paper's method, and each other row makes one change to it. Dots are estimates. Bars are "
    f"{100 * level:g}% confidence intervals, the range of gains that would fit the readings. "
    f"{'All' if n_clear == len(tho) else f'{n_clear} of the'} {len(tho)} bars lie wholly above "
    f"zero; with this book's further correction for bias, {(joint['low'] > 0).sum()} would. "
    "The rows reuse the same readings, so they are not independent confirmations.",
    alt=f"{len(tho)} estimates of extra rain with their intervals, one above another. The "
    f"estimates run from {number(tho['estimate'].min())}% to {number(tho['estimate'].max())}%.",
)

# %% tags=["remove-input"]
of_models, halves, but_one = (tho.loc[group] for group in specifications)
end_error = max(b.monte_carlo_error()[["low", "high"]].max(axis=None) for b in boots.values())
difference, its_error = np.ptp(halves["estimate"]), np.hypot(*halves["sd"])


def span(rows):
    return f"from {number(rows['estimate'].min())}% to {number(rows['estimate'].max())}%"


show.text(
    f"**The choice of model** moves the estimate {span(of_models)}. Set that against a standard "
    f"error of {of_models['sd'].iloc[0]:.1f} points for the paper's own: here "
    + (
        "chance is a larger source of doubt than these choices."
        if np.ptp(of_models["estimate"]) < of_models["sd"].iloc[0]
        else "the choice of model matters as much as chance."
    )
    + "\n\n**The two halves** of the trial share no readings. They give "
    f"{listed([f'{number(x)}%' for x in halves['estimate']])}, which differ by "
    f"{difference / its_error:.1f} standard errors of their difference. They need not straddle "
    "the whole, since each has coefficients of its own, and `tho` has more upward bias "
    "in a smaller trial.\n\n"
    f"**Leaving out a year** gives estimates {span(but_one)}. The lowest is "
    f"{but_one['estimate'].idxmin().lower()}, so that is the year on which the result leans most."
    f"\n\nWith `joint` in place of `tho`, the estimates run {span(joint)}, and "
    f"{(joint['low'] > 0).sum()} of the {len(joint)} intervals lie above 0. Such counts are "
    "fragile when an interval ends near 0. The ends have Monte Carlo errors of up to "
    f"{end_error:.2f} points, from {replicates:,} replicates each."
)

# %% [markdown]
# A figure like this answers one worry, that the result was a lucky choice of model. It cannot
# answer a worry that all of its rows share. Every one leaves out the dry gauges, takes the effect
# to be a multiplier, and treats neighbouring gauges as no more alike than distant ones.
# [The previous chapter](10-randomisation.ipynb) looked at the first, and our scenarios at the
# second. [The next](12-spatial-model.ipynb) takes up the third.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A scenario gives both natural and observed rain. Whatever differs between them is the true
#   effect, so decide with care which of the two each ingredient belongs to.
# - The paper's estimator rests on a sound $\hat\beta$ and on an effect that multiplies all rain
#   alike. The shape of the errors matters much less.
# - An omitted variable does harm when it is related to exposure. No adjustment $\lambda$ repairs
#   that, and the bootstrap does not notice it.
# - A change in the spread of log rain is a change in mean rain, and a model for the mean of the
#   logs cannot see it.
# - Show every specification that you tried. Their agreement rules out a lucky choice among them,
#   but not a fault that they share.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Write a scenario in which the ionizers do nothing, but the gauges under several
# corridors are wetter, as in `omitted_related`. What is the true $\theta$? What do the estimators
# report?


# %% tags=["solution"]
def only_places(truth, rng):
    natural, _ = omitted_related(truth, rng)
    return natural, natural


placebo = {"Only places differ": study(only_places, datasets // 2)}
invented, invented_error = measure(placebo, "bias_theta")
show.table(with_error(invented, invented_error))

# %% tags=["solution", "remove-input"]
assert (placebo["Only places differ"].datasets["truth"] == 0).all()
show.text(
    "The two arrays are the same, so the true $\\theta$ is exactly 0 and the bias is the mean "
    f"estimate. `tho` reports {number(invented['tho'].iloc[0])}% of extra rain where there is "
    f"none. Some of that is its own bias, but even `joint` reports "
    f"{number(invented['joint'].iloc[0])}%. The switches were random, but being a target also "
    "depends on where a gauge stands, and that was not."
)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Give the errors a $t$ distribution with 5 degrees of freedom, scaled to a variance
# of 1. Compare the true $\theta$ across data sets with that of the fitted model. Why does it vary
# so much more, when $\beta$ is the same?


# %% tags=["solution"]
def student(truth, rng):
    return with_errors(truth, rng, rng.standard_t(5, len(wet)) * np.sqrt(3 / 5))


worlds = {"As fitted": studies["As fitted"]}
worlds["Student's t"] = study(student, estimators="tho")
thetas = {n: s.datasets.query("estimator == 'tho'")["truth"] for n, s in worlds.items()}

# %% tags=["solution", "hide-input"]
percentiles = {}
for label, q in {"5th percentile": 0.05, "Median": 0.5, "95th percentile": 0.95}.items():
    reach = 2 * np.sqrt(q * (1 - q) / datasets)
    steps = [max(q - reach, 0), q, min(q + reach, 1)]
    below, value, above = (pd.Series({n: t.quantile(s) for n, t in thetas.items()}) for s in steps)
    percentiles[label] = with_error(value, (above - below) / 4, digits=1)
show.table(pd.DataFrame(percentiles).rename_axis("True θ (%)"))

# %% [markdown] tags=["solution"]
# $\theta$ is a mean of the gauge-days' effects, weighted by their natural rain. With $t$ errors a
# single monstrous reading can hold much of the water, and $\theta$ is then close to the effect at
# that one gauge: 0 at a control, and perhaps very large at a target. The quantity itself has become
# unstable, before any estimator is tried. Look at the rain that a scenario makes before you trust
# its verdict.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Suppose that the ionizers change *whether* it rains. By nature, one in five of the
# showers under 0.5 mm evaporates before it lands, but at a target it gets through. Apart from that,
# the model is as fitted. Predict the sign of the bias, and then simulate it.


# %% tags=["solution"]
def rescued_drizzle(truth, rng):
    natural, observed = as_fitted(truth, rng)
    lands = (natural >= 0.5) | (rng.random(len(wet)) > 0.2)
    return natural * lands, observed * (lands | truth.is_target)


drizzle = {"As fitted": studies["As fitted"]}
drizzle["Drizzle"] = study(rescued_drizzle, datasets // 4)
drizzle_bias, drizzle_error = measure(drizzle, "bias_theta")
show.table(with_error(drizzle_bias, drizzle_error))

# %% tags=["solution", "remove-input"]
show.text(
    "The rescued drizzle is a gain, though it holds so little water that the mean true $\\theta$ "
    f"hardly moves: it is {number(true_theta(drizzle).at['Drizzle', 'mean'])}%. Yet the bias of "
    f"`tho` is {number(drizzle_bias.at['Drizzle', 'tho'])} points. The controls have lost some "
    "of their lightest readings, which raises their mean log rain and makes the targets look "
    "worse. On the log scale a trace of drizzle weighs as much as a downpour. Keeping only "
    "wet gauges selects on an outcome, and randomisation does not protect an estimate from that."
)

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Some gauges are wetter than others year after year, for reasons
# that elevation does not capture. Give each gauge a lasting Gaussian effect, drawn afresh for each
# data set, and shrink the errors so that the total variance is unchanged. Let the gauges hold 0%,
# 10% and 30% of $\sigma_e^2$. What happens to the bias and the coverage of `tho`?

# %% tags=["solution"]
gauge, gauges = pd.factorize(wet[trial.spec.gauge])


def lasting(share):
    def scenario(truth, rng):
        own = np.sqrt(share) * rng.normal(size=len(gauges))[gauge]
        return with_errors(truth, rng, own + np.sqrt(1 - share) * rng.normal(size=len(wet)))

    return scenario


by_share = {"0%": covered["As fitted"]} | {
    f"{share:.0%}": study(lasting(share), coverage_datasets, study_replicates, "tho")
    for share in (0.1, 0.3)
}
headings = {"bias_theta": "Bias", "mse_theta": "MSE", "coverage": "Coverage (%)"}
results = {h: with_error(*measure(by_share, key), 1)["tho"] for key, h in headings.items()}
show.table(pd.DataFrame(results).rename_axis("Gauges' share"))

# %% tags=["solution", "remove-input"]
none, *_, most = (s.summary().loc["tho"] for s in by_share.values())
show.text(
    f"From a share of 0% to 30%, the mean squared error goes from {none['mse_theta']:.1f} to "
    f"{most['mse_theta']:.1f} squared points, and coverage from {none['coverage']:.0f}% to "
    f"{most['coverage']:.0f}%. The gauge effects are unrelated to exposure on average. But in "
    "any one data set the same gauges sit near the same ionizers for years, so their luck does not "
    "average away, and $\\hat\\beta$ is noisier than $\\Sigma$ says. Exponentiating turns some of "
    "that noise into bias. The bootstrap treats days as independent, and cannot allow for anything "
    "that lasts from one to the next."
)
