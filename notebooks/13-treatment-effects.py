# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {replicates: 40, permutations: 40, datasets: 40, jobs: 1}
# ---

# %% [markdown]
# # Average treatment effects
#
# So far we have asked how much water the ionizers added at the wet gauges, which is attribution. A
# cloud physicist might ask something else: when a gauge is put downwind of a working ionizer, by
# what factor does its rain typically change? And a sceptic might add: can you answer that without
# asking me to believe your model?
#
# This chapter takes up those two questions. We meet six estimators of an average effect on log
# rain, which range from trusting the model wholly to not using it at all. Then we check what the
# less trusting ones assume in its place.
#
# None of this is in the paper by Tho, Chambers and Welsh. Five of the estimators are those that the
# authors' R package, RainAttr, offers after
# [Chambers, Ranjbar, Salvati and Pacini (2022)](../book/bibliography.md). The sixth, the checks of
# overlap and balance, the weights from the design and the comparison of bootstraps are this book's
# additions.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - say how an average treatment effect differs from attribution;
# - compute model-based, weighted and doubly robust estimates in a few lines each;
# - check overlap and balance, and work out propensities from a trial's design;
# - tell when a bootstrap has brought back the very model that an estimator set out to avoid.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 1000
permutations = 1000
datasets = 1000  # in the last exercise
level = 0.95
jobs = -1  # every core

# %%
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.optimize import minimize_scalar
from scipy.special import expit, ndtri

import rainattr
from rainattr import plots, show

plots.use_style()

# %% [markdown]
# We keep the paper's model, and add a `[propensity]` section to its spec. This turns the treatment
# effects on. Its four weather covariates, whose job we come to shortly, are the ones that RainAttr
# uses in its own example.

# %%
weather = [
    "Total.Totals",
    "PC1.Dry.Temperature",
    "PC1.Relative.Humidity",
    "PC1.Ground.Level.Pressure",
]
trial = rainattr.load(data).respecify(propensity={"covariates": weather})
fit = rainattr.fit(trial)

# %%
design = fit.design
rows = trial.table.loc[fit.downwind.residuals.index]  # the wet downwind gauge-days
target, control = design.is_target, ~design.is_target
roles = np.where(target, "Target", "Control")
v = np.log(design.rain) - design.offset

# %% tags=["remove-input"]
show.text(
    f"There are {target.sum():,} wet targets and {control.sum():,} wet controls."
    + trial.is_simulated * " **This run uses the simulated trial**, whose readings are invented."
)

# %% [markdown]
# ## Two questions
#
# Each gauge-day has two values of log rain: $v_{it}(1)$ if it is a target, and $v_{it}(0)$ if it is
# a control. (If the model has an offset, we subtract it from both.) We see only one of them, and
# call that $v_{it}$. The **average treatment effect** is the mean of the differences,
#
# $$
# \tau = \frac{1}{N} \sum_{i,t} \{v_{it}(1) - v_{it}(0)\}.
# $$
#
# Set that beside attribution, $\theta = 100 \sum A_{it} / \sum R_{it}$.
#
# | | Attribution $\theta$ | Average effect $\tau$ |
# |---|---|---|
# | Compares | the real schedule against no ionizers | being a target against being a control |
# | Scale | rain | log rain |
# | A downpour counts | for more than a drizzle | the same as a drizzle |
# | Controls | add natural rain and no effect | have an effect that we did not see |
# | Needs a back-transformation | yes | no |
#
# A difference of logs is the log of a ratio, so $e^\tau$ is a geometric mean of the factors by
# which rain is multiplied. Both quantities concern wet gauge-days alone. So both rely on a gauge
# being wet or dry regardless of the switches, which [a later chapter](16-total-rain.ipynb)
# examines.
#
# ## Trust the model
#
# The fitted model already holds an effect for every target, $z_{it}^\top\hat\beta$. The
# `model_based` estimate is their mean. Strictly, it estimates the average effect *on the targets*,
# since the model does not say which ionizer a control would have had.

# %%
beta = fit.downwind.coefficients.to_numpy()[design.x.shape[1] :]
effect = design.z @ beta
estimates = {"model_based": effect[target].mean()}

# %% tags=["remove-input"]
typical = 100 * np.expm1(estimates["model_based"])
show.text(
    f"The mean is {show.number(estimates['model_based'], 3)}, a change of "
    f"{show.number(typical, 1)}% at a typical target. Attribution by `tho` is "
    f"{show.number(fit.attribution().at['tho', 'percent_of_natural'], 1)}%."
)

# %% [markdown]
# The two need not match, since attribution spreads the gain over all the rain, the controls' too.
# Exercise 1 goes from one to the other.
#
# ## Trust the weights
#
# The sceptic would rather subtract the controls' mean from the targets'. That is fair if the two
# groups had the same weather. But suppose that, by bad luck, targets were commoner on humid days.
# The plain difference would then credit the ionizers with the humidity.
#
# Weighting repairs this without any model of rain. Let $I_{it}$ be 1 for a target and 0 for a
# control. The **propensity** $\pi_{it}$ is the chance that $I_{it} = 1$, given the covariates. We
# estimate it by logistic regression, which takes a few steps of Newton's method.


# %%
def propensity(covariates):
    columns = np.column_stack([np.ones(len(covariates)), covariates])
    slopes = np.zeros(columns.shape[1])
    for _ in range(10):
        p = expit(columns @ slopes)
        gradient, curvature = columns.T @ (target - p), (columns.T * p * (1 - p)) @ columns
        slopes += np.linalg.solve(curvature, gradient)
    return expit(columns @ slopes)


pi = propensity(rows[weather])

# %% [markdown]
# If gauge-days of some kind are targets one time in four, then each such target has to speak for
# four. So a target gets a weight in proportion to $1/\pi$, and a control to $1/(1-\pi)$. We scale
# the weights to sum to 1 within each group, and call them $\omega_1$ and $\omega_0$. Each group
# then stands in for all $N$ rows, and **inverse propensity weighting** compares the two:
#
# $$
# \hat\tau_{\text{ipw}} = \sum \omega_1 I v - \sum \omega_0 (1 - I) v .
# $$
#
# The weights can also average the model's own effects, to carry them from the targets over to all
# rows. That is `ipw_model`. Despite its name, it leans on the model as heavily as `model_based`.


# %%
def weights(pi):
    return (1 / pi) / np.sum(target / pi), (1 / (1 - pi)) / np.sum(control / (1 - pi))


omega1, omega0 = weights(pi)
contrast = omega1 * target - omega0 * control
estimates["ipw"] = contrast @ v
estimates["ipw_model"] = (omega1 * target) @ effect

# %% [markdown]
# ## Use both
#
# A model and weights can cover for each other. Fit $v$ on the covariates $x$ twice, to the targets
# alone and to the controls alone, each time with a day effect. The fixed effects then give every
# row two predictions, $m_1$ as a target and $m_0$ as a control.
#
# Each fit is the REML of [the rain model](02-rain-model.ipynb). Subtracting the right share of its
# day's mean from every row makes the errors independent, and the rest is least squares and a search
# over the ratio $\rho$. The folded cell does that, and leaves the predictions in `m1` and `m0`.


# %% tags=["hide-input"]
def predictions(arm):
    table = pd.DataFrame(np.column_stack([design.x, v])[arm])
    days = table.groupby(design.day[arm])
    means, n = days.transform("mean").to_numpy(), days.transform("size").to_numpy()

    def solve(rho):
        whitened = table.to_numpy() - (1 - (1 + n * rho) ** -0.5)[:, None] * means
        x, y = whitened[:, :-1], whitened[:, -1]
        alpha, (squares,), *_ = np.linalg.lstsq(x, y)
        log_dets = np.sum(np.log1p(n * rho) / n) + np.linalg.slogdet(x.T @ x)[1]
        return (len(x) - len(alpha)) * np.log(squares) + log_dets, alpha

    best = minimize_scalar(lambda rho: solve(rho)[0], bounds=(0, 10))
    return design.x @ solve(best.x)[1]


m1, m0 = predictions(target), predictions(control)

# %% [markdown]
# The **model-assisted** estimate starts from the mean of $m_1 - m_0$, and uses the weights to
# estimate what the predictions got wrong:
#
# $$
# \hat\tau_{\text{assisted}} = \frac1N \sum (m_1 - m_0)
# + \sum \omega_1 I (v - m_1) - \sum \omega_0 (1 - I)(v - m_0).
# $$
#
# If the predictions are right, the residuals average zero under any weights. If the weights are
# right, they remove any error in the predictions. It takes only one of the two, in a large sample,
# and so the estimator is called **doubly robust**.

# %%
corrections = (omega1 * target) @ (v - m1) - (omega0 * control) @ (v - m0)
estimates["ipw_assisted"] = np.mean(m1 - m0) + corrections

# %% [markdown]
# **Augmented** weighting arrives at nearly the same place from the other side. It starts from `ipw`
# and corrects for the luck of the draw, $I - \pi$:
#
# $$
# \hat\tau_{\text{aipw}} = \sum \omega_1 \{I v - (I - \pi) m_1\}
# - \sum \omega_0 \{(1 - I) v + (I - \pi) m_0\}.
# $$
#
# This is the standard form, with our scaled weights. To match the figure that RainAttr reports, the
# sign before $(I - \pi) m_0$ must be a minus. We call that version `aipw_published`, and Exercise 3
# shows what the sign does.

# %%
luck = target - pi
from_targets, from_controls = (omega1 * luck) @ m1, (omega0 * luck) @ m0
estimates["aipw"] = estimates["ipw"] - from_targets - from_controls
estimates["aipw_published"] = estimates["ipw"] - from_targets + from_controls

# %% [markdown]
# That makes six. The package computes them in one call.

# %%
estimates = pd.Series(estimates)
assert np.allclose(estimates, fit.treatment_effects()[estimates.index], atol=1e-5)
print("The package agrees on all six.")

table = pd.DataFrame({"Effect on log rain": estimates, "As a %": 100 * np.expm1(estimates)})
show.table(table, digits={"Effect on log rain": 3, "As a %": 1})

# %% [markdown]
# Read them as two families, not as six opinions. `model_based` and `ipw_model` average the model's
# effects, and the other four compare weighted readings. The mixed model takes out most of a busy
# day's level, and leans on comparisons between the gauges of one day. The weighted estimators pool
# all the days. Before you read anything into a gap between the families, check the weights.
#
# All six percentages are gains at a target. If one of them happens to match $\theta$, which is
# diluted by the controls, that is not agreement.
#
# ## Do the propensities overlap?
#
# Weighting has assumptions of its own. The first is **overlap**: every kind of gauge-day must have
# a real chance of being a target, and of being a control. Where $\pi$ nears 0 or 1, a few rows get
# huge weights and the estimate hangs on them.

# %% tags=["hide-input"]
ax = sns.histplot(x=pi, hue=roles, binwidth=0.01, palette=plots.COLOURS, element="step")
ax.set(xlim=(0, 1), xlabel="Estimated chance of being a target", ylabel="Wet gauge-days")
show.figure(
    "Propensities from the weather. Trouble would show as one colour alone, or a pile at an end.",
    alt="Two overlaid histograms of propensities, on an axis from 0 to 1.",
)

# %% [markdown]
# One number sums up the cost of unequal weights. A weighted mean of independent readings is as
# precise as a plain mean of $1/\sum \omega^2$ of them, the **effective sample size**. If the
# switches were set without regard to the weather, it should be close to the real size.

# %%
sizes = pd.Series(contrast**2).groupby(roles).agg(Rows="size", Effective=lambda w: 1 / w.sum())
show.table(sizes, digits=0)

# %% [markdown]
# ## Do the weights balance the covariates?
#
# The second assumption is that the propensity model holds everything that bears on both treatment
# and rain. That cannot be proved, but it can be caught out. After weighting, targets and controls
# should look alike in anything that the ionizers cannot affect. The usual measure is the
# **standardised difference**: the gap between the groups' means, in standard deviations. By a
# common rule of thumb, a gap under 0.1 is small.
#
# The covariates in the propensity model are an easy test, since it was fitted to them. So we add
# some that it never saw. One comes from the design itself: how many ionizers' corridors the gauge
# lay in that day, whether they were on or off.

# %%
plan = trial.spec.randomisation
corridors = rows[list(plan.corridors)].sum(axis="columns")
others = ["Gauge.Elevation", "Gauge.Latitude", "Steering.Wind.Speed", "Year"]
covariates = rows[weather + others].assign(**{"Number of corridors": corridors})

plain = target / target.sum() - control / control.sum()
standardised = covariates / covariates.std()
balance = pd.DataFrame({"Unweighted": plain @ standardised, "Weighted": contrast @ standardised})

# %% tags=["hide-input"]
gaps = balance.melt(var_name="Weights", ignore_index=False).reset_index()
ax = sns.scatterplot(gaps, x="value", y="index", hue="Weights", style="Weights", s=60)
ax.axvspan(-0.1, 0.1, color=plots.COLOURS["neutral"], alpha=0.15, lw=0)
ax.set(xlabel="Targets less controls (standard deviations)", ylabel=None)
show.figure(
    "Balance before and after weighting. Only the top four covariates are in the propensity model. "
    f"Left outside the shaded band: {show.listed(balance.query('abs(Weighted) > 0.1').index)}.",
    alt="A dot plot of standardised differences for nine covariates, with a band about zero.",
)

# %% [markdown]
# The number of corridors differs between the groups by design, and no length of trial would even it
# out. As Exercise 1 of [the first chapter](01-oman-trial.ipynb) showed, a gauge in several
# corridors is a control only if all their ionizers are off. The switches were randomised, but that
# does not give every gauge the same chance of treatment.
#
# If it rains differently where corridors cross, all six estimates can mistake that for an effect,
# because neither the weights nor $x$ know about it. A histogram of propensities can look perfect
# for the very reason that the model has left out what matters.
#
# ## The design's own propensities
#
# In a randomised trial we need not estimate propensities, because the schedule gives them. The days
# of [one block](10-randomisation.ipynb) could have swapped their switches, while the wind fixed the
# corridors. So a gauge-day's chance of being a target is the share of its block's days on which one
# of its corridors' ionizers was on.
#
# That chance can be 0 or 1. No weight can find a match for such a row, so we leave it out. This is
# a failure of overlap that the histogram could not show.

# %%
schedule = trial.table.groupby(trial.spec.day).first()  # a row for each day
switches = schedule[list(plan.switches)].fillna(0).to_numpy()
would_be_target = rows[list(plan.corridors)].to_numpy() @ switches.T > 0  # gauge-days by days


def by_design(block):
    same_block = rows[[block]].to_numpy() == schedule[block].to_numpy()
    chance = would_be_target.mean(axis=1, where=same_block)
    weight = ((chance > 0) & (chance < 1)) / np.where(target, chance, 1 - chance)
    return weight * (target / (weight @ target) - control / (weight @ control))


# %% [markdown]
# Like `contrast`, this gives each row a signed weight, and the estimate is the weighted sum of $v$.
# For a standard error, the folded cell takes the weights as known, adds up each day's weighted
# deviations, and treats the days as independent.


# %% tags=["hide-input"]
def summarise(signed):
    means = np.where(target, (signed * target) @ v, -(signed * control) @ v)
    reach = ndtri((1 + level) / 2) * np.linalg.norm(np.bincount(design.day, signed * (v - means)))
    found = {"Estimate": signed @ v, "Low": signed @ v - reach, "High": signed @ v + reach}
    gap = signed @ standardised["Number of corridors"]
    return found | {"Gap in corridors": gap, "Rows left out": np.sum(signed == 0)}


weighings = {"Weather": summarise(contrast), "Design": summarise(by_design(plan.blocks))}
weighings = pd.DataFrame.from_dict(weighings, orient="index").rename_axis("Propensities")
show.table(weighings, digits=3)
weathered, direct = weighings["Estimate"].map(lambda tau: show.number(tau, 3))
low, high = weighings.loc["Design", ["Low", "High"]]
show.text(
    f"Weights from the weather give {weathered}, and the model gives "
    f"{show.number(estimates['model_based'], 3)}. The design's own weights give {direct}. Their "
    f"{100 * level:g}% interval {'includes' if low <= 0 <= high else 'excludes'} zero."
)

# %% [markdown]
# Of the two sets of weights, trust those that close the gap in corridors, and read their interval
# too. An interval that holds both zero and the model's answer neither confirms the model nor
# contradicts it. These weights also do nothing about chance differences in the weather, and they
# rest on blocks that were read from the switches. Exercise 2 shows how much those can matter.
#
# ## How sure can we be?
#
# We return to the package's six estimates, with their weights from the weather. Every bootstrap
# replicate recomputes them all. We run the paper's `preb1`, and also `cluster`, which draws whole
# days with their own readings.

# %%
options = {"estimators": "tho", "rng": seed, "jobs": jobs}
boots = {}
for scheme in ("preb1", "cluster"):
    boots[scheme] = rainattr.bootstrap(fit, replicates, scheme=scheme, level=level, **options)

# %% tags=["hide-input"]
both = pd.concat(b.summary("treatment_effects").assign(scheme=name) for name, b in boots.items())
plots.intervals(both, hue="scheme", label="Effect on log rain")
show.figure(
    f"Each estimate with two {100 * level:g}% percentile intervals. See whether the dot sits in "
    "the middle of its line.",
    alt="Six pairs of horizontal intervals, one of each pair for each bootstrap scheme.",
)

# %% [markdown]
# We can predict where the `preb1` replicates of `ipw` will gather, without drawing any. A block
# bootstrap builds each replicate from the fitted model, as $v^* = W\hat\gamma + u^* + e^*$, and the
# noise averages zero. Since `ipw` is a fixed weighted sum of $v$, its replicates average the same
# sum of $W\hat\gamma$.

# %%
predicted_centre = contrast @ design.w @ fit.downwind.coefficients.to_numpy()

# %% tags=["remove-input"]
ipw = both.loc["ipw"].set_index("scheme")[["estimate", "mean", "low", "high"]]
noise = pd.DataFrame({s: boots[s].monte_carlo_error("treatment_effects").loc["ipw"] for s in boots})
show.table(ipw, digits=3, errors=noise.T)
show.text(
    f"These are the replicates of `ipw`, ± Monte Carlo errors. We predicted a `preb1` mean of "
    f"{show.number(predicted_centre, 3)}. The lower end under `cluster` "
    f"{show.compare(ipw.at['cluster', 'low'], 0, noise.at['low', 'cluster'])} zero."
)

# %% [markdown]
# In the world of a block bootstrap, the fitted model is the truth. Every sensible estimator finds
# the model's effect there, whatever it found in the real data. So its percentile interval has the
# spread of the weighted estimator, but sits at the model's answer, give or take any imbalance that
# the weights leave in $x$. It cannot serve as a second opinion on the model.
#
# The `cluster` scheme never rebuilds a reading, so each estimator's replicates gather round its own
# estimate. It also keeps the [spatial correlation](12-spatial-model.ipynb) within days. For the
# four weighted estimators, it is the interval to report.
#
# A [permutation test](10-randomisation.ipynb) gives a third view, which rests on the random
# schedule. We let whole days swap their switches within the schedule's blocks, work out afresh
# which gauges are targets, and refit everything, propensities included.

# %%
in_blocks = rainattr.fit(fit.trial.respecify(randomisation={"within": plan.blocks}))
test = rainattr.permutation_test(in_blocks, permutations, permute="between-days", **options)

# %% tags=["remove-input"]
null, noise = test.summary(), test.monte_carlo_error()
show.table(null.loc[estimates.index, ["mean", "sd", "p_value"]], digits=3, errors=noise)
p = {name: show.with_error(null.p_value[name], noise.p_value[name], 3) for name in null.index}
show.text(f"One-sided, p is {p['model_based']} for `model_based`, and {p['ipw']} for `ipw`.")

# %% [markdown]
# The mean and the standard deviation are those of the shuffles, and each ± is a Monte Carlo error.
# A good model buys precision, but a reader who doubts this one is entitled to the figure for `ipw`.
#
# The test stays valid even if the propensity model is poor. Whatever bias an estimator has when the
# ionizers do nothing, it has in the shuffles too, where it shows as a mean away from zero. What the
# test does need is that the shuffles mimic the way in which the schedule was really drawn.
# [Chapter 16](16-total-rain.ipynb) uses the design's propensities again, for total rain.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Attribution is a share of the water that fell under one schedule. An average treatment effect is
#   a typical ratio between a target and a control. They need not be close.
# - Weighting trades a model of rain for a model of treatment. A doubly robust estimator needs only
#   one of the two to be right.
# - Check overlap and balance, above all on covariates that the propensity model left out.
# - Random switches do not give all gauges the same propensity, because corridors cross. The
#   schedule gives the real propensities.
# - A bootstrap that rebuilds the data from a model centres every estimator on that model. For an
#   interval that is free of it, resample whole days.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A colleague turns `model_based` into a percentage, and asks why it is not the
# attribution. Get from one to the other in three steps. First count each target in proportion to
# its rain, then bring in the controls, then apply the paper's adjustment. Which step is largest?

# %% [markdown] tags=["solution"]
# With no adjustment, a gauge-day's natural rain is $y \exp(-z^\top\hat\beta)$. The third row below
# is `naive`, and the last is `tho`.

# %% tags=["solution"]
rain, natural = design.rain, design.rain * np.exp(-effect)
factors = {
    "Typical target": np.exp(estimates["model_based"]),
    "Summed over targets": rain[target].sum() / natural[target].sum(),
    "With the controls": rain.sum() / natural.sum(),
    "With the adjustment": rain.sum() / fit.gauge_days("tho")["natural_rain"].sum(),
}
steps = 100 * (pd.Series(factors, name="Gain (%)") - 1)
show.table(steps)

# %% tags=["solution", "remove-input"]
show.text(f"The largest step leads to the row “{steps.diff().abs().idxmax()}”.")

# %% [markdown] tags=["exercise"]
# **Exercise 2.** We have no protocol for the schedule, so its blocks are an inference. Suppose that
# any two days of a year could have swapped their switches. Work out the design's weights again.
# What happens to overlap, to balance and to the estimate?

# %% tags=["solution"]
found = {block: summarise(by_design(block)) for block in (plan.blocks, "Year")}
show.table(pd.DataFrame.from_dict(found, orient="index").rename_axis("Blocks"), digits=3)

# %% [markdown] tags=["solution"]
# A larger block offers more patterns, so fewer rows are certain of their role. The two estimates
# thus average over different rows, with different weights. Judge the gap between them against the
# width of the intervals. Weights from the design are free of a model of rain, but not of what we
# suppose the design to have been.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Put double robustness to the test, in a world where treatment is far from random.
# Draw 500 values of a standard normal $x$. Treat each row with chance $1/(1 + e^{-x})$, and let
# $v = x + 0.1\,I$ plus standard normal noise. Find the bias of `ipw`, `aipw` and `aipw_published`
# when the propensities are right or ignore $x$, and when the predictions are right or ignore $x$.

# %% [markdown] tags=["solution"]
# To keep the study short, "right" means the true function. Each column is one data set.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
x = rng.standard_normal((500, datasets))
treated = rng.random(x.shape) < expit(x)
outcome = x + 0.1 * treated + rng.standard_normal(x.shape)


def errors(p, as_target, as_control):
    """Each estimator's error, given the propensities and the two predictions."""
    up = (1 / p) / (treated / p).sum(axis=0)  # the targets' weights
    down = (1 / (1 - p)) / (~treated / (1 - p)).sum(axis=0)  # and the controls'
    ipw = (np.where(treated, up, -down) * outcome).sum(axis=0)
    one = ((treated - p) * up * as_target).sum(axis=0)
    zero = ((treated - p) * down * as_control).sum(axis=0)
    found = {"ipw": ipw, "aipw": ipw - one - zero, "aipw_published": ipw - one + zero}
    return pd.DataFrame(found) - 0.1


# %% tags=["solution"]
chances = {"right": expit(x), "wrong": np.full(x.shape, 0.5)}
models = {"right": (x + 0.1, x), "wrong": (0.1, 0)}
study = pd.concat(
    {(a, b): errors(chances[a], *models[b]) for a in chances for b in models},
    names=["Propensities", "Predictions"],
).groupby(["Propensities", "Predictions"])
show.table(study.mean(), digits=3, errors=study.sem())

# %% tags=["solution", "remove-input"]
rescue = study.get_group(("wrong", "right"))
bias = {name: show.with_error(each.mean(), each.sem()) for name, each in rescue.items()}
show.text(
    f"In the third row, {datasets:,} simulated data sets give `aipw` a bias of {bias['aipw']}, and "
    f"`aipw_published` one of {bias['aipw_published']}. Each ± is a Monte Carlo error."
)

# %% [markdown] tags=["solution"]
# That row is the telling one, where good predictions have the chance to rescue bad weights. With
# the published sign, the two corrections cancel when they ought to add. So that version is not
# doubly robust, though it is sound when the propensities are right.
