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
# overlap and balance, and the comparison of bootstraps are this book's additions.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - say how an average treatment effect differs from attribution;
# - compute model-based, weighted and doubly robust estimates in a few lines each;
# - check that propensities overlap, and that their weights balance the covariates;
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
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.optimize import minimize_scalar
from scipy.special import comb, expit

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
# being wet or dry regardless of the switches, which we examined under
# [randomisation](10-randomisation.ipynb).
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
theta = fit.attribution().at["tho", "percent_of_natural"]
on_controls = design.rain[control].sum() / design.rain.sum()
typical = 100 * np.expm1(estimates["model_based"])
show.text(
    f"The mean is {estimates['model_based']:.3f}, a change of {typical:+.1f}% at a typical target. "
    f"Attribution by `tho` is {theta:.1f}%. The two do not contradict each other: attribution "
    f"spreads the gain over all the rain, and {on_controls:.0%} of that fell on controls. "
    "Exercise 1 accounts for the rest of the gap."
)

# %% [markdown]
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

# %% tags=["remove-input"]
modelled = ["model_based", "ipw_model"]
weighted = ["ipw", "ipw_assisted", "aipw", "aipw_published"]
show.text(
    "Read them as two families, not as six opinions. The two that average the model's effects "
    f"give {estimates[modelled].min():.3f} to {estimates[modelled].max():.3f}. The four that "
    f"compare weighted readings give {estimates[weighted].min():.3f} to "
    f"{estimates[weighted].max():.3f}. For comparison, the plain difference of the two groups' "
    f"means is {v[target].mean() - v[control].mean():.3f}."
)

# %% [markdown]
# The families use the data differently. The mixed model takes out most of a busy day's level, and
# leans on comparisons between the gauges of one day. The weighted estimators pool all the days. And
# all six percentages are gains at a target. If one of them happens to match $\theta$, which is
# diluted by the controls, that is not agreement.
#
# ## Do the propensities overlap?
#
# Weighting has assumptions of its own. The first is **overlap**: every kind of gauge-day must have
# a real chance of being a target, and of being a control. Where $\pi$ nears 0 or 1, a few rows get
# huge weights and the estimate hangs on them.

# %% tags=["hide-input"]
_, ax = plt.subplots()
roles = np.where(target, "Target", "Control")
style = {"palette": plots.COLOURS, "hue_order": ["Target", "Control"], "element": "step"}
sns.histplot(x=pi, hue=roles, bins=np.linspace(0, 1, 101), ax=ax, **style)
ax.set(xlim=(0, 1), xlabel="Estimated chance of being a target", ylabel="Wet gauge-days")
show.figure(
    "Propensities from the four weather covariates. Trouble would show as one colour "
    "alone, or as a pile near either end.",
    alt="Two overlaid histograms of propensities, on an axis from 0 to 1.",
)

# %% [markdown]
# One number sums up the cost of unequal weights. A weighted mean of independent readings is as
# precise as a plain mean of $1/\sum \omega^2$ of them, the **effective sample size**.

# %%
effective = 1 / np.sum(omega1[target] ** 2), 1 / np.sum(omega0[control] ** 2)

# %% tags=["remove-input"]
show.text(
    f"The propensities run from {pi.min():.2f} to {pi.max():.2f}. The {target.sum():,} targets are "
    f"worth {effective[0]:,.0f}, and the {control.sum():,} controls {effective[1]:,.0f}. "
    + (
        "The weights cost almost nothing, as we should expect when the switches were set without "
        "regard to the weather."
        if sum(effective) > 0.95 * len(v)
        else "The weights are uneven enough to cost precision."
    )
)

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
corridors = rows[list(trial.spec.randomisation.corridors)].sum(axis="columns")
others = ["Gauge.Elevation", "Gauge.Latitude", "Steering.Wind.Speed", "Year"]
covariates = rows[weather + others].assign(**{"Number of corridors": corridors})

plain = target / target.sum() - control / control.sum()
standardised = covariates / covariates.std()
balance = pd.DataFrame({"Unweighted": plain @ standardised})
balance["Weighted"] = contrast @ standardised

# %% tags=["hide-input"]
_, ax = plt.subplots()
grey = plots.COLOURS["neutral"]
ax.axvspan(-0.1, 0.1, color=grey, alpha=0.15, lw=0)
ax.axvline(0, color=plots.COLOURS["truth"], ls=":", lw=1)
ax.plot(balance["Unweighted"], balance.index, "o", c=grey, mfc="none", ms=9, label="Unweighted")
ax.plot(balance["Weighted"], balance.index, "o", ms=5, label="Weighted")
ax.axhline(len(weather) - 0.5, color=grey, lw=0.8)
ax.set(xlabel="Targets less controls (standard deviations)", ylim=(len(balance) - 0.5, -0.5))
ax.legend(loc="upper right")
show.figure(
    "Balance before and after weighting. The four covariates above the line are in the "
    "propensity model. Look for dots outside the shaded band.",
    alt="A dot plot of standardised differences for nine covariates, with a band about zero.",
)

# %% tags=["remove-input"]
gaps = balance.abs()
before, after = gaps.loc[weather].max()
left = gaps["Weighted"].drop(weather)
outside = ", ".join(f"*{name}* ({gap:.2f})" for name, gap in left[left > 0.1].items())
show.text(
    f"Among the weather covariates, the largest gap goes from {before:.3f} to {after:.3f}. "
    + (
        f"Among the others, weighting leaves too large a gap in {outside}."
        if outside
        else "The others all lie within the band."
    )
)

# %% [markdown]
# The number of corridors differs between the groups by design, and no length of trial would even it
# out. As Exercise 1 of [the first chapter](01-oman-trial.ipynb) showed, a gauge in several
# corridors is a control only if all their ionizers are off. The switches were randomised, but that
# does not give every gauge the same chance of treatment.
#
# If it rains differently where corridors cross, all six estimates can mistake that for an effect,
# because neither the weights nor $x$ know about it. A histogram of propensities can look perfect
# for the very reason that the model has left out what matters. Exercise 2 works out the chances
# that the design really gave.
#
# ## How sure can we be?
#
# With `[propensity]` in the spec, every bootstrap replicate recomputes all six. We run the paper's
# `preb1`, and also `cluster`, which draws whole days with their own readings.

# %%
options = {"estimators": "tho", "rng": seed, "jobs": jobs}
boots = {
    scheme: rainattr.bootstrap(fit, replicates, scheme=scheme, level=level, **options)
    for scheme in ("preb1", "cluster")
}
summaries = {scheme: boot.summary("treatment_effects") for scheme, boot in boots.items()}

# %% tags=["hide-input"]
both = pd.concat(summary.assign(scheme=scheme) for scheme, summary in summaries.items())
plots.intervals(both.loc[modelled + weighted], hue="scheme", label="Effect on log rain")
show.figure(
    f"Each estimate with two {100 * level:g}% percentile intervals. In the lower four rows, see "
    "whether the dot sits in the middle of its line.",
    alt="Six pairs of horizontal intervals, one of each pair for each bootstrap scheme.",
)


def with_errors(result, columns, *quantity):
    values, errors = result.summary(*quantity), result.monte_carlo_error(*quantity)
    cells = values.map("{:z.3f}".format) + errors.map(" ± {:.3f}".format).mask(errors.isna(), "")
    return cells[list(columns)].rename(columns=columns).replace("-", "−", regex=True)


columns = {"mean": "Mean", "low": "Lower end", "high": "Upper end"}
cells = {name: with_errors(boot, columns, "treatment_effects") for name, boot in boots.items()}
cells = pd.concat(cells, names=["scheme", "estimator"]).swaplevel().loc[modelled + weighted]
cells.insert(0, "Estimate", cells.index.get_level_values("estimator").map(estimates))
show.table(cells, digits=3)

# %% [markdown]
# Each ± is a Monte Carlo error. Compare the replicates' means with the estimates. We
# can predict where the `preb1` replicates of `ipw` will gather, without drawing any. A block
# bootstrap builds each replicate from the fitted model, as $v^* = W\hat\gamma + u^* + e^*$, and the
# noise averages zero. Since `ipw` is a fixed weighted sum of $v$, its replicates average the same
# sum of $W\hat\gamma$.

# %%
predicted_centre = contrast @ design.w @ fit.downwind.coefficients.to_numpy()

# %% tags=["remove-input"]
block, cluster = summaries["preb1"], summaries["cluster"]
mc = {name: b.monte_carlo_error("treatment_effects").loc["ipw"] for name, b in boots.items()}
above = {name: int((s.loc[weighted, "low"] > 0).sum()) for name, s in summaries.items()}
how_many = ["none", "one", "two", "three", "all four"]
show.text(
    f"That predicts {predicted_centre:.3f}, and the `preb1` replicates average "
    f"{block.at['ipw', 'mean']:.3f} ± {mc['preb1']['mean']:.3f}. Set this beside the `model_based` "
    f"estimate of {estimates['model_based']:.3f} and the `ipw` estimate of {estimates['ipw']:.3f}. "
    f"Under `cluster`, the replicates of `ipw` average {cluster.at['ipw', 'mean']:.3f} ± "
    f"{mc['cluster']['mean']:.3f}. Of the weighted estimators, {how_many[above['preb1']]} had an "
    f"interval above zero under `preb1`, and {how_many[above['cluster']]} under `cluster`"
    + (
        ". The choice of bootstrap decides the verdict."
        if above["preb1"] != above["cluster"]
        else ", so here the choice does not change the verdict."
    )
)

# %% tags=["front-weighted", "remove-cell"]
direct = cluster.loc["ipw"]
if direct["low"] > 0:
    finding = "also shows a gain"
elif direct["estimate"] <= 0:
    finding = "shows no gain"
else:
    size = "a smaller gain" if direct["estimate"] < estimates["model_based"] else "a gain"
    finding = f"points to {size}, and does not rule out zero"
show.text(
    "- **No model of rain.** [Comparing gauges directly](13-treatment-effects.ipynb), those "
    f"downwind of a working ionizer against those downwind of an idle one, {finding}."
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
# A permutation test gives a third view, which rests on the random schedule. We shuffle each day's
# switches, work out afresh which gauges are targets, and refit everything, propensities included.

# %%
test = rainattr.permutation_test(fit, permutations, **options)

# %% tags=["hide-input"]
columns = {"mean": "Null mean", "sd": "Null SD", "p_value": "p"}
cells = with_errors(test, columns).loc[modelled + weighted]
cells.insert(0, "Estimate", estimates)
show.table(cells, digits=3)

# %% tags=["remove-input"]
p, p_error = test.summary()["p_value"], test.monte_carlo_error()["p_value"]
show.text(
    f"From {permutations:,} shuffles, the one-sided p-value is {p['model_based']:.3f} for "
    f"`model_based` and {p['ipw']:.3f} for `ipw`. Attribution by `tho` has {p['tho']:.3f} ± "
    f"{p_error['tho']:.3f} on the same shuffles. "
    + (
        "The evidence is stronger with the model than without it. A good model buys precision, but "
        "a reader who doubts this one is entitled to the weaker figure."
        if p["ipw"] > p["model_based"] + 2 * p_error["ipw"]
        else "Within Monte Carlo error, the evidence is no weaker without the model than with it."
    )
)

# %% [markdown]
# The test stays valid even if the propensity model is poor. Whatever bias an estimator has when the
# ionizers do nothing, it has in the shuffles too, where it shows as a null mean away from zero.
# What the test does need is that the shuffles mimic the way in which the schedule was really drawn.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Attribution is a share of the water that fell under one schedule. An average treatment effect is
#   a typical ratio between a target and a control. They need not be close.
# - Weighting trades a model of rain for a model of treatment. A doubly robust estimator needs only
#   one of the two to be right.
# - Check overlap and balance, above all on covariates that the propensity model left out.
# - Random switches do not give all gauges the same propensity, because corridors cross.
# - A bootstrap that rebuilds the data from a model centres every estimator on that model. For an
#   interval that is free of it, resample whole days.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A colleague turns `model_based` into a percentage, and asks why it is not the
# attribution. Get from one to the other in three steps. First count each target in proportion to
# its rain, then bring in the controls, then apply the paper's adjustment. Which step is largest?

# %% [markdown] tags=["solution"]
# With no adjustment, a gauge-day's natural rain is $y \exp(-z^\top\hat\beta)$.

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
moves = steps.diff().abs()
show.text(
    f"The largest step, of {moves.max():.1f} percentage points, leads to the row "
    f"“{moves.idxmax()}”. The third row is `naive`, and the last is `tho`."
)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In a randomised trial we need not estimate propensities. Suppose that $K$ ionizers
# were deployed on a day, that $F$ of them were off, and that every such choice was equally likely.
# What is the chance that a gauge in $c$ corridors is a target? Does overlap still hold? Recompute
# `ipw` with these chances, and check the balance of $c$.

# %% [markdown] tags=["solution"]
# The gauge is a control when all of its $c$ ionizers are among the $F$, so
# $\pi = 1 - \binom{F}{c} / \binom{K}{c}$. If $c > F$, it is certain to be a target. No weight can
# find a control to match such a row, so we must leave it out.

# %% tags=["solution"]
switches = rows[list(trial.spec.randomisation.switches)]
deployed, off = switches.count(axis="columns"), (switches == 0).sum(axis="columns")
chance = 1 - comb(off, corridors) / comb(deployed, corridors)
either = (chance > 0) & (chance < 1)

weight = either / np.where(target, chance, 1 - chance)
by_design = weight * (target / (weight @ target) - control / (weight @ control))

# %% tags=["solution", "remove-input"]
show.text(
    f"Overlap fails for {(~either).sum()} of the {len(v):,} gauge-days, which the histogram above "
    f"could not show. On the rest, the chances run from {chance[either].min():.2f} to "
    f"{chance[either].max():.2f}. The standardised difference in the number of corridors is now "
    f"{by_design @ standardised['Number of corridors']:z.2f}, and the estimate is "
    f"{by_design @ v:.3f}, against {estimates['ipw']:.3f} before. Judge that move against the "
    f"`cluster` standard deviation of `ipw`, {cluster.at['ipw', 'sd']:.3f}. These weights do "
    "nothing about chance differences in the weather, so a good next step is to use them in a "
    "doubly robust estimator."
)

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
bias, bias_error = study.mean(), study.sem()
cells = bias.map("{:z.3f}".format) + bias_error.map(" ± {:.3f}".format)
show.table(cells.replace("-", "−", regex=True))

# %% tags=["solution", "remove-input"]
rescue = bias.loc["wrong", "right"].map("{:z.2f}".format).str.replace("-", "−")
show.text(
    f"These are biases in {datasets:,} simulated data sets, ± their Monte Carlo errors. The third "
    "row is the telling one, where good predictions have the chance to rescue bad weights. The "
    f"bias of `ipw` is {rescue['ipw']}, and `aipw` brings it to {rescue['aipw']}. "
    f"That of `aipw_published` is {rescue['aipw_published']}: with its sign, the corrections "
    "cancel when they ought to add. So it is not doubly robust, though it is sound when the "
    "propensities are right. In the trial the two versions "
    f"differ by {abs(estimates['aipw'] - estimates['aipw_published']):.3f}, beside a `cluster` "
    f"standard deviation of {cluster.at['aipw', 'sd']:.3f}."
)
