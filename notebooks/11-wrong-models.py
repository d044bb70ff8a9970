# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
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
datasets = 1000  # in each scenario, for bias
coverage_datasets = 600  # in each scenario, for coverage
study_replicates = 100  # the bootstrap inside each of those
replicates = 10_000  # for a specification; a fifth of them if that settles it
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    datasets = min(datasets, 100)
    coverage_datasets = min(coverage_datasets, 20)
    study_replicates = min(study_replicates, 50)
    replicates = min(replicates, 200)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %%
trial = rainattr.load(data)
fit = rainattr.fit(trial)
wet = trial.table.loc[fit.gauge_days().index]  # the fitted rows, in the design's order

# %% tags=["remove-input"]
show.text(
    f"Every scenario makes new rain for the same {len(wet):,} wet gauge-days, with their own "
    "covariates and exposures."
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
def with_errors(truth, rng, reshape):
    """As fitted, but `reshape` swaps standard Gaussian errors for others of mean 0, variance 1."""
    day_effects = rng.normal(0, np.sqrt(truth.day_variance), truth.day.max() + 1)
    errors = np.sqrt(truth.error_variance) * reshape(rng.normal(size=len(wet)))
    return with_noise(truth, day_effects[truth.day] + errors)


def heavy_tails(truth, rng):
    spreads = np.array([1, 2]) / np.sqrt(0.9 + 0.1 * 4)
    return with_errors(truth, rng, lambda e: e * rng.choice(spreads, len(e), p=[0.9, 0.1]))


def skewed(truth, rng):
    return with_errors(truth, rng, lambda e: (rng.gamma(16, size=len(e)) - 16) / 4)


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
    return with_errors(truth, rng, lambda e: e * spread / np.sqrt(np.mean(spread**2)))


def spread_by_ionizer(truth, rng):
    noise = truth.noise(rng)
    natural, observed = with_noise(truth, noise)
    return natural, observed * np.exp(0.03 * noise * truth.is_target)


# %% [markdown]
# Look at where the stretch goes. It is the ionizers' doing, so it is in the observed rain and not
# in the natural rain, and it counts towards the true $\theta$.

# %% [markdown] tags=["check"]
# **Check yourself 1.** You want a scenario in which high gauges are 20% wetter than the model says,
# whatever the switches. Which rain do you multiply by 1.2 at those gauges?
#
# - **(a)** The observed rain only
# - **(b)** The natural rain only
# - **(c)** Both
#
# <details><summary>Answer</summary>
#
# **(c).** That rain would have fallen with the ionizers off, and the gauges would have caught it.
# (a) is tempting, since the estimators see only the observed rain. But whatever differs between the
# two arrays counts as the ionizers' work, so it would change the true $\theta$.
#
# </details>

# %% [markdown]
# ### The gauge tips
#
# A gauge reports whole bucketfuls of 0.2 mm. What is left over stays in the bucket for the next
# shower, so we start each one partly full. A light shower may then cause no tip at all. That
# reading is 0, and it drops out of the analysis just as a dry gauge does.


# %%
def tipping(truth, rng):
    rains = as_fitted(truth, rng)
    in_bucket = rng.random(len(wet))
    return tuple(0.2 * np.floor(rain / 0.2 + in_bucket) for rain in rains)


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


def change_in(score, studies):
    """The mean change in a score of `tho` from the first study, paired by data set."""
    rows = {n: s.datasets.query("estimator == 'tho'") for n, s in studies.items()}
    scores = pd.DataFrame({n: r.set_index("dataset").eval(score) for n, r in rows.items()})
    changes = scores.iloc[:, 1:].sub(scores.iloc[:, 0], axis="index")
    return changes.mean(), changes.sem().replace(0, np.nan)  # Ties alone don't give an error.


bias, bias_error = measure(studies, "bias_theta")
truths = pd.DataFrame({n: s.datasets.groupby("dataset").truth.first() for n, s in studies.items()})
headings = ["True θ (%)", "Bias of tho (points)"]
results = pd.concat([truths.mean(), bias["tho"]], axis=1, keys=headings)
show.table(results, errors=pd.concat([truths.sem(), bias_error["tho"]], axis=1, keys=headings))

# %% [markdown] tags=["aside"]
# **Aside: the bias of the other three estimators.** The figure below draws these too.

# %% tags=["aside", "remove-input"]
show.table(bias.drop(columns="tho"), errors=bias_error)

# %% [markdown]
# The true $\theta$ is a mean over the data sets. Each scenario makes the same first draws as the
# top one, and alters them, so we compare the two data set by data set. Luck that they share then
# cancels, and a difference can be known better than either of its parts.

# %% tags=["hide-input"]
ends = {"estimate": bias, "low": bias - 2 * bias_error, "high": bias + 2 * bias_error}
points = pd.DataFrame({key: end.stack() for key, end in ends.items()})
_, ax = plt.subplots(figsize=(7, 4.6))
plots.intervals(points.reset_index(1), hue="level_1", label="Bias of θ (percentage points)", ax=ax)
for row in range(0, len(scenarios), 2):
    ax.axhspan(row - 0.5, row + 0.5, color=plots.COLOURS["neutral"], alpha=0.08, lw=0)
show.figure(
    f"Bias in {datasets:,} simulated data sets a row. Bars of two Monte Carlo errors may be hidden "
    "by their dots. Compare each row with the top one, where the model is right.",
    alt="A dot plot with a row for each scenario and a colour for each estimator.",
)

# %% tags=["remove-input"]
said = bias["tho"].combine(bias_error["tho"], show.with_error)
shift, shift_error = change_in("estimate - truth", studies)
named = ["Omitted, related", "Spread by ionizer", "Tipping gauges"]
side = shift.combine(shift_error, lambda value, error: show.compare(value, 0, error))
show.text(
    f"With the model right, the bias of `tho` is {said['As fitted']} points. "
    + " ".join(f"Under “{n}” it is {said[n]}, which {side[n]} that baseline." for n in named)
    + f" The other four faults move it by at most {shift.drop(named).abs().max():.2f} in this run, "
    f"with errors of up to {shift_error.drop(named).max():.2f}."
)

# %% [markdown]
# To understand the rows, recall that `naive`, `tho` and `joint` all undo the effect by dividing
# each reading by about $\exp(z^\top\hat\beta)$. They do well if two things hold: $\hat\beta$ is
# close to $\beta$, and the effect really is one multiplier for light rain and heavy rain alike.
# Neither condition needs Gaussian errors or equal variances. The three estimators differ only by a
# small term in $\Sigma$, so when either condition fails, they go wrong together. `chambers` builds
# its adjustment from exponentiated residuals, so it feels the shape of the errors as well.
#
# Do not expect even the unrelated omission to match the top row exactly. Every data set reuses the
# trial's one schedule and its one record of moisture, so any chance link between the two is
# repeated each time.
#
# **A related omission breaks the first condition.** Gauges under several corridors are wetter by
# nature and are more often targets, so $\hat\beta$ takes the credit. No back-transformation can
# repair a wrong coefficient. The cure is to put the
# [corridors in the model](10-randomisation.ipynb).
#
# **A change of spread by the ionizers breaks the second.** The mean of an exponential
# [grows with the variance](03-back-transformation.ipynb), so widening log rain adds water without
# moving the mean of the logs. Look for that water in the column of true $\theta$. A model for the
# mean of log rain cannot see it. Had the ionizers narrowed the spread, the error would have had the
# other sign.
#
# **Tipping bends both.** An ionizer lifts some showers just over the first tip. They enter the data
# as the lightest of readings, and pull the targets' mean log rain down. That works against the
# [upward bias of `tho`](08-remaining-bias.ipynb), so a bias near 0 may be two errors that cancel.

# %% [markdown] tags=["check"]
# **Check yourself 2.** The switches are random. Which of these, if the model leaves it out, does
# most to bias the estimate?
#
# - **(a)** Something with a small effect on rain, which is commoner where corridors overlap
# - **(b)** Something with a large effect on rain, which changes at random from day to day
# - **(c)** Neither, since the switches are random
#
# <details><summary>Answer</summary>
#
# **(a).** Gauges under several corridors are targets more often, so the ionizers get the credit for
# it, however long the trial. (b) is tempting for its size, but it falls on targets and controls
# alike, and mostly adds noise. (c) forgets that chance did not choose where the gauges stand.
#
# </details>

# %% [markdown]
# ## Coverage
#
# A small bias may be harmless if the interval is wide enough to absorb it. So we repeat the study
# with the paper's bootstrap, `preb1`, inside every data set, and count how often the interval holds
# that data set's true $\theta$. This costs a refit for every replicate, so we use fewer data sets,
# and keep to `tho`.

# %%
covered = {
    name: study(scenario, coverage_datasets, study_replicates, "tho")
    for name, scenario in scenarios.items()
}

# %% [markdown]
# A percentile interval from few replicates [covers a little too seldom](09-which-bootstrap.ipynb)
# even when all is well. So judge each row against the first, and not against the stated level. The
# loss of coverage is again a paired difference, and counts as clear when it is over three times its
# ±.

# %% tags=["hide-input"]
coverage, coverage_error = (table["tho"] for table in measure(covered, "coverage"))
loss, loss_error = change_in("100 * (truth < low or truth > high)", covered)
widths = pd.DataFrame({name: s.datasets.eval("high - low") for name, s in covered.items()})
headings = ["Coverage (%)", "Width (points)", "Loss (points)"]
results = pd.concat([coverage, widths.mean(), loss], axis=1, keys=headings)
errors = pd.concat([coverage_error, widths.sem(), loss_error], axis=1, keys=headings)
results["A clear loss?"] = loss.combine(loss_error, lambda x, error: show.exceeds(x, 0, error))
show.table(results, 1, errors=errors)
clear = show.listed(f"“{name}”" for name in results.index[results["A clear loss?"] == "Yes"])
show.text(
    f"Each row is from {coverage_datasets:,} simulated data sets, with {study_replicates:,} "
    f"replicates for each {100 * level:g}% interval. Faults that clearly cost coverage in this "
    f"run: **{clear}**. Where it is too small to tell, there may still be a loss."
)

# %% tags=["remove-cell"]
show.keep(
    pd.DataFrame({"bias": bias["tho"], "coverage": coverage}),
    errors=pd.DataFrame({"bias": bias_error["tho"], "coverage": coverage_error}),
)

# %% [markdown]
# A [zip plot](06-simulation-study.ipynb) shows *how* an interval fails: on both sides if it is too
# narrow, and on one side if it is in the wrong place.

# %% tags=["hide-input"]
_, panels = plt.subplots(1, 3, figsize=(7.5, 3.6), sharex=True, sharey=True)
for ax, name in zip(panels, ["As fitted", "Omitted, related", "Spread by ionizer"], strict=True):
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

# %% [markdown] tags=["check"]
# **Check yourself 3.** An omitted variable has pushed $\hat\beta$ too high. What does the bootstrap
# interval do?
#
# - **(a)** It widens, to allow for the mistake
# - **(b)** It moves up with the estimate
# - **(c)** It moves back towards the truth, given enough replicates
#
# <details><summary>Answer</summary>
#
# **(b).** The replicates are made from the fitted model, in which the wrong $\hat\beta$ is the
# truth. (a) and (c) are tempting because resampling feels like gathering new data. But nothing in a
# replicate tells of the omitted variable.
#
# </details>

# %% [markdown]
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

# %% [markdown]
# A Gaussian has 0 for both skewness and excess kurtosis. Our skewed errors had a skewness of 0.5,
# and heavy tails make the excess kurtosis positive. Our higher gauges had 1.5 times the SD of the
# lower ones, and our ionizers multiplied the SD by 1.03. Could we see a change as small as that?

# %% tags=["remove-input"]
# The delta method for a log ratio of SDs, with each day's rows summed since they share weather.
by_role = (residuals**2).groupby(fit.design.is_target)
influence = by_role.transform(lambda squares: (squares / squares.mean() - 1) / (2 * len(squares)))
error = np.linalg.norm(np.bincount(fit.design.day, influence * (2 * fit.design.is_target - 1)))
ratio = shapes.at["std", "Targets"] / shapes.at["std", "Controls"]
show.text(
    f"The targets' SD is {ratio:.3f} times the controls', with a standard error of "
    f"{ratio * error:.3f} that allows for shared days. A ratio one standard error above 1 would by "
    f"itself add about {np.expm1(error * fit.downwind.error_variance):.0%} to the targets' rain, "
    "if the errors were Gaussian."
)

# %% [markdown]
# So a fault can be large enough to matter and still be hard to see. Residuals are of even less help
# with a related omission, because the fit has already absorbed the harmful part into $\hat\beta$.
# The way to look for one is to change the model.
#
# ## One estimate, many specifications
#
# Back to the real readings. The paper had to choose one model, and another careful analyst might
# have chosen differently. The weather enters through expected log rain, which could be subtracted
# from log rain as an *offset*. That fixes its weight at 1. Or it could be *conditional*, and
# include the day effect from that day's upwind rain. Each year could have its own level, and so
# could each place, by [the corridor terms](10-randomisation.ipynb) of the last chapter. We can also
# ask whether the result belongs to a part of the trial, by splitting it in two and by leaving out
# each year in turn. `trial.respecify` makes each of these from the paper's spec, by one change.

# %%
model = trial.spec.downwind
twins = [term.replace("Target", "Downwind") for term in model.exposures]
years = trial.table["Year"].unique().tolist()


def adding(*terms):
    return {"downwind": {"covariates": [*model.covariates, *terms]}}


def keeping(years):
    return {"keep": {"Year": years}}


models = {
    "As in the paper": {},
    "Fixing the weather's weight": {"upwind": {"enters_as": "offset"}},
    "Using the day's upwind rain": {"upwind": {"prediction": "conditional"}},
    "Letting years differ": adding("factor(Year)"),
    "Letting places differ": adding(*twins),
}
halves = {f"{y[0]} to {y[-1]}": keeping(y) for y in (years[:3], years[3:])}
but_one = {f"Without {year}": keeping([y for y in years if y != year]) for year in years}

# %% [markdown]
# Each is a full analysis, with both stages refitted. The bootstrap is a choice too, so each gets
# two intervals: the paper's `preb1`, and [`cluster`](09-which-bootstrap.ipynb), which draws whole
# days and trusts the model less. Expect a warning: the last ionizers had not been built in the
# early years, so their terms must go.
#
# The paper's model gets every replicate. To save time the others get a fifth, unless that leaves
# the lower end *too close to call*: within three Monte Carlo errors of zero.

# %%
options = {"level": level, "estimators": "tho", "rng": seed, "jobs": jobs}


def interval(refit, scheme, in_full):
    if not in_full:
        first = rainattr.bootstrap(refit, max(replicates // 5, 2), scheme=scheme, **options)
        if abs(first.summary().at["tho", "low"]) > 3 * first.monte_carlo_error().at["tho", "low"]:
            return first
    return rainattr.bootstrap(refit, replicates, scheme=scheme, **options)


boots = {}
for name, changes in (models | halves | but_one).items():
    refit = rainattr.fit(trial.respecify(**changes))
    for scheme in ("preb1", "cluster"):
        boots[scheme, name] = interval(refit, scheme, in_full=not changes)

tho = pd.DataFrame({key: boot.summary().loc["tho"] for key, boot in boots.items()}).T

# %% tags=["hide-input"]
ax = plots.intervals(tho.reset_index(0), hue="level_0")
ax.axvline(tho["estimate"].iloc[0], color=plots.COLOURS["neutral"], lw=0.8, zorder=0)
for row in (len(models), len(models | halves)):
    ax.axhline(row - 0.5, color=plots.COLOURS["neutral"], lw=0.5)
show.figure(
    f"Estimates by `tho` for the {'simulated' if trial.is_simulated else 'Oman'} trial, each with "
    f"two {100 * level:g}% intervals. The top row and the upright grey line are the paper's model, "
    "and each other row makes one change to it. See which bars reach the dotted line at zero.",
    alt="Pairs of horizontal intervals: five models, two halves, and each year left out in turn.",
)

# %% tags=["remove-input"]
noise = pd.DataFrame({key: b.monte_carlo_error().loc["tho"] for key, b in boots.items()}).T
low, low_error = (table["low"].unstack(0, sort=False) for table in (tho, noise))
estimate, sd = tho.loc["preb1", "estimate"], tho.loc["preb1", "sd"]
lower_ends = low.add_prefix("Lower end, ")
errors = low_error.add_prefix("Lower end, ")
show.table(estimate.to_frame("Estimate (%)").join(lower_ends), errors=errors)
by_model, by_year = estimate[list(models)], estimate[list(but_one)]
show.text(
    f"**Of the {len(low)} intervals, {(low['preb1'] > 0).sum()} lie wholly above zero with `preb1`,"
    f" and {(low['cluster'] > 0).sum()} with `cluster`.** Another seed could change those counts "
    "wherever a lower end is too close to call, or has no known error. That is so for "
    f"{low.size - (low.abs() > 3 * low_error).sum(axis=None)} of the {low.size} ends.\n\n"
    f"The five models give estimates from {show.number(by_model.min(), 1)}% to "
    f"{show.number(by_model.max(), 1)}%, where `preb1` puts the standard error of the paper's at "
    f"{sd.iloc[0]:.1f} points. The two halves differ by {np.ptp(estimate[list(halves)]):.1f} "
    f"points, with a standard error of {np.hypot(*sd[list(halves)]):.1f}. Of the years left out, "
    f"the lowest estimate is {show.number(by_year.min(), 1)}%, {by_year.idxmin().lower()}."
)

# %% [markdown]
# The halves need not straddle the whole, since each has coefficients of its own, and `tho` has more
# upward bias in a smaller trial. Nor is a count of bars a vote. The rows reuse the same readings,
# and an interval that ends just above zero says much the same as one that ends just below it.
#
# A figure like this speaks to one worry, that the result was a lucky choice of model. It cannot
# answer a worry that all of its rows share. Every one leaves out the dry gauges, takes the effect
# to be a multiplier, and fits neighbouring gauges as no more alike than distant ones. The chapter
# on [total rain](16-total-rain.ipynb) takes up the first, our scenarios the second, and
# [the next chapter](12-spatial-model.ipynb) the third. And every bar comes from a bootstrap, where
# [the schedule itself](10-randomisation.ipynb) offers a check that does not trust the model.
#
# Changes that do little apart may do more together, so [the verdict](17-verdict.ipynb) crosses
# them.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A scenario gives both natural and observed rain. Whatever differs between them is the true
#   effect, so decide with care which of the two each ingredient belongs to.
# - The paper's estimator rests on a sound $\hat\beta$ and on an effect that multiplies all rain
#   alike. Neither calls for Gaussian errors.
# - An omitted variable does harm when it is related to exposure. No adjustment $\lambda$ repairs
#   that, and the bootstrap does not notice it.
# - A change in the spread of log rain is a change in mean rain, and a model for the mean of the
#   logs cannot see it.
# - Show every specification that you tried, and count the bootstrap as one of the choices.
#   Agreement can rule out a lucky choice among them, but not a fault that they share.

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


placebo = {"Only places differ": study(only_places)}
assert (placebo["Only places differ"].datasets["truth"] == 0).all()
invented, invented_error = measure(placebo, "bias_theta")
show.table(invented.T, errors=invented_error.T)

# %% [markdown] tags=["solution"]
# The two arrays are the same, so the true $\theta$ is exactly 0, and each bias in the table is the
# mean percentage of extra rain that is reported where there is none. For `tho`, some of that is its
# own bias. So look at `joint`, which is built to remove that part: what is left comes from the
# places. The switches were random, but being a target also depends on where a gauge stands, and
# that was not.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Give the errors a $t$ distribution with 5 degrees of freedom, scaled to a variance
# of 1. Compare the true $\theta$ across data sets with that of the fitted model. Why should it vary
# more, when $\beta$ is the same?


# %% tags=["solution"]
def student(truth, rng):
    return with_errors(truth, rng, lambda e: rng.standard_t(5, len(e)) * np.sqrt(3 / 5))


worlds = {"As fitted": studies["As fitted"], "Student's t": study(student, estimators="tho")}
far = {}
for name, world in worlds.items():
    theta = world.datasets.query("estimator == 'tho'")["truth"]
    far[name] = show.share(abs(theta - theta.median()) > 5)
show.table(pd.Series(far, name="Data sets whose true θ is over 5 points from the median"))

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
drizzle["Drizzle"] = study(rescued_drizzle, max(datasets // 2, 2))
drizzle_bias, drizzle_error = measure(drizzle, "bias_theta")
show.table(drizzle_bias.T, errors=drizzle_error.T)

# %% tags=["solution", "remove-input"]
gain, moved = (pd.concat(change_in(score, drizzle)) for score in ("truth", "estimate"))
show.text(
    f"On the same simulated weather, the drizzle changes the true $\\theta$ by "
    f"{show.with_error(*gain)} points, and the estimate of `tho` by {show.with_error(*moved)}."
)

# %% [markdown] tags=["solution"]
# The rescued drizzle is a gain, though it holds little water. But the controls have lost some of
# their lightest readings, which raises their mean log rain and makes the targets look worse. On the
# log scale a trace of drizzle weighs as much as a downpour. Keeping only wet gauges selects on an
# outcome, and randomisation does not protect an estimate from that.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Some gauges are wetter than others year after year, for reasons
# that elevation does not capture. Give each gauge a lasting Gaussian effect, drawn afresh for each
# data set, and shrink the errors so that the total variance is unchanged. Let the gauges hold 0%,
# 25% and 50% of $\sigma_e^2$. What happens to the bias and the coverage of `tho`?

# %% tags=["solution"]
gauge, gauges = pd.factorize(wet[trial.spec.gauge])


def lasting(share):
    def scenario(truth, rng):
        def reshape(e):
            return np.sqrt(1 - share) * e + np.sqrt(share) * rng.normal(size=len(gauges))[gauge]

        return with_errors(truth, rng, reshape)

    return scenario


by_share = {"0%": covered["As fitted"]} | {
    f"{share:.0%}": study(lasting(share), coverage_datasets, study_replicates, "tho")
    for share in (0.25, 0.5)
}
headings = {"bias_theta": "Bias", "mse_theta": "MSE", "coverage": "Coverage (%)"}
results = pd.DataFrame({key: s.summary().loc["tho"] for key, s in by_share.items()}).T
errors = pd.DataFrame({key: s.monte_carlo_error().loc["tho"] for key, s in by_share.items()}).T
results = results[list(headings)].rename(columns=headings).rename_axis("Gauges' share")
show.table(results, 1, errors=errors.rename(columns=headings))

# %% tags=["solution", "remove-input"]
mse, mse_error = (x["50%"] for x in change_in("(estimate - truth) ** 2", by_share))
held, held_error = (x["50%"] for x in change_in("100 * (low <= truth <= high)", by_share))
show.text(
    f"At a share of 50%, the mean squared error {show.compare(mse, 0, mse_error)} that at 0%. "
    f"The coverage {show.compare(held, 0, held_error)} that at 0%."
)

# %% [markdown] tags=["solution"]
# The gauge effects are unrelated to exposure on average. But in any one data set the same gauges
# sit near the same ionizers for years, so their luck does not average away, and $\hat\beta$ is
# noisier than $\Sigma$ says. Exponentiating turns some of that noise into bias. The bootstrap
# treats days as independent, and cannot allow for anything that lasts from one to the next.
