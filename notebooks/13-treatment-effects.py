# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Average treatment effects
#
# Attribution asks how much water the ionizers added. A cloud physicist might ask instead by what
# factor a target's rain typically changes. And a sceptic might add: can you answer that without
# asking me to believe your model? We compare estimators that trust the model with ones that do not,
# and check what those assume in its place.
#
# None of this is in the paper. Five of our six estimators are those of the authors' R package,
# RainAttr, after [Chambers, Ranjbar, Salvati and Pacini (2022)](../book/bibliography.md). The
# sixth, the checks and the weights from the design are this book's.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - say how an average treatment effect differs from attribution;
# - weight by propensities, and check that the weights balance the groups;
# - tell when a bootstrap has brought back the model that an estimator set out to avoid.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 1000
permutations = 1000
datasets = 1000  # in the last exercise
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 40)
    permutations = min(permutations, 40)
    datasets = min(datasets, 40)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.optimize import minimize_scalar
from scipy.special import expit, ndtri

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# A `[propensity]` section in the spec turns the treatment effects on. Its four weather covariates
# are those of RainAttr's own example.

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

# %% [markdown]
# ## Two questions
#
# Each gauge-day has two values of log rain, less any offset: $v_{it}(1)$ as a target, and
# $v_{it}(0)$ as a control. We see only one, $v_{it}$. The **average treatment effect** is
#
# $$
# \tau = \frac{1}{N} \sum_{i,t} \{v_{it}(1) - v_{it}(0)\}.
# $$
#
# So $e^\tau$ is a typical factor by which a target's rain is multiplied, and a drizzle counts as
# much as a downpour. Attribution is a share of all the water, the controls' too. The two need not
# be close, and if they are, that is not agreement. Both concern wet gauge-days alone, and suppose
# that the switches do not change [which are wet](16-total-rain.ipynb).
#
# ## Trust the model, or trust the weights
#
# The `model_based` estimate is the mean fitted effect, $z_{it}^\top\hat\beta$, at the targets.
# Strictly, it is an effect *on the targets*: the model does not say which ionizer a control would
# have had.

# %%
beta = fit.downwind.coefficients.to_numpy()[design.x.shape[1] :]
effect = design.z @ beta
estimates = {"model_based": effect[target].mean()}

# %% [markdown]
# The sceptic would rather subtract the controls' mean from the targets'. But if targets were
# commoner on humid days, that would credit the ionizers with the humidity. Weighting repairs this.
# Let $I$ be 1 at a target and 0 at a control. The **propensity** $\pi$ is the chance that $I = 1$,
# which we estimate from the weather by logistic regression.


# %% tags=["hide-input"]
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
# If gauge-days of some kind are targets one time in four, each such target must speak for four. So
# targets get weights $\omega_1$ in proportion to $1/\pi$, and controls $\omega_0$ in proportion to
# $1/(1-\pi)$, which sum to 1 in each group. **Inverse propensity weighting**, `ipw`, is the
# difference between the weighted means.

# %%
omega1 = (1 / pi) / np.sum(target / pi)
omega0 = (1 / (1 - pi)) / np.sum(control / (1 - pi))
contrast = omega1 * target - omega0 * control
estimates["ipw"] = contrast @ v

# %% [markdown]
# The other four mix these ideas. `ipw_model` weights the model's own effects. `ipw_assisted` and
# `aipw` join weights to predictions of rain. They are **doubly robust**: in a large sample, only
# one of the two need be right. `aipw_published`, RainAttr's version, differs by a sign, and
# Exercise 3 shows that it is not.

# %% [markdown] tags=["aside"]
# **Aside: the other four, by hand.** Fit $v$ on the covariates $x$ twice, to the targets alone and
# to the controls alone, each time by [REML](02-rain-model.ipynb) with a day effect. The fixed
# effects give every row two predictions, $m_1$ as a target and $m_0$ as a control.


# %% tags=["aside"]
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

# %% [markdown] tags=["aside"]
# The model-assisted estimate starts from the predictions, and uses the weights to estimate what
# they got wrong:
#
# $$
# \begin{aligned}
# \hat\tau_{\text{assisted}} = {} & \frac1N \sum (m_1 - m_0) \\
# & + \sum \omega_1 I (v - m_1) \\
# & - \sum \omega_0 (1 - I)(v - m_0).
# \end{aligned}
# $$
#
# If the predictions are right, the residuals average zero under any weights. If the weights are
# right, they remove any error in the predictions.
#
# Augmented weighting starts from `ipw`, and corrects for the luck of the draw, $I - \pi$:
#
# $$
# \begin{aligned}
# & \hat\tau_{\text{aipw}} = \sum \omega_1 \{I v - (I - \pi) m_1\} \\
# & \quad - \sum \omega_0 \{(1 - I) v + (I - \pi) m_0\}.
# \end{aligned}
# $$
#
# That is the standard form. To match the figure that RainAttr reports, as `aipw_published` does,
# the sign before $(I - \pi) m_0$ must be a minus.

# %% tags=["aside"]
estimates["ipw_model"] = (omega1 * target) @ effect

corrections = (omega1 * target) @ (v - m1) - (omega0 * control) @ (v - m0)
estimates["ipw_assisted"] = np.mean(m1 - m0) + corrections

luck = target - pi
from_targets, from_controls = (omega1 * luck) @ m1, (omega0 * luck) @ m0
estimates["aipw"] = estimates["ipw"] - from_targets - from_controls
estimates["aipw_published"] = estimates["ipw"] - from_targets + from_controls

# %% [markdown]
# The package computes all six in one call, and agrees with ours.

# %%
estimates = pd.Series(estimates)
assert np.allclose(estimates, fit.treatment_effects()[estimates.index], atol=1e-5)

# %% tags=["remove-input"]
table = pd.DataFrame({"Effect on log rain": estimates, "As a %": 100 * np.expm1(estimates)})
show.table(table, digits={"Effect on log rain": 3, "As a %": 1})

# %% tags=["remove-cell"]
show.keep(estimates.to_frame("estimate"))

# %% [markdown]
# Read them as two families, not six opinions. `model_based` and `ipw_model` average the model's
# effects, which lean on comparisons within a day. The other four compare weighted readings, pooled
# over all days.
#
# ## Do the weights balance the groups?
#
# Weighting needs **overlap**: every kind of gauge-day must have a real chance of either role. It
# also needs a propensity model that holds all that bears on both treatment and rain. If it does,
# the weighted groups look alike in anything that the ionizers cannot affect. So we compare them, on
# covariates that the model never saw too.

# %% tags=["hide-input"]
plan = trial.spec.randomisation
corridors = rows[list(plan.corridors)].sum(axis="columns")
others = ["Gauge.Elevation", "Gauge.Latitude", "Steering.Wind.Speed", "Year"]
covariates = rows[weather + others].assign(**{"Number of corridors": corridors})

plain = target / target.sum() - control / control.sum()
standardised = covariates / covariates.std()
balance = pd.DataFrame({"Unweighted": plain @ standardised, "Weighted": contrast @ standardised})

gaps = balance.melt(var_name="Weights", ignore_index=False).reset_index()
ax = sns.scatterplot(gaps, x="value", y="index", hue="Weights", style="Weights", s=60)
ax.axvspan(-0.1, 0.1, color=plots.COLOURS["neutral"], alpha=0.15, lw=0)
ax.set(xlabel="Targets less controls\n(standard deviations)", ylabel=None)
ax.legend(title=None)
show.figure(
    "Only the top four covariates are in the propensity model. By a rule of thumb, a gap in the "
    "shaded band is small. Left outside it after weighting: "
    f"{show.listed(balance.query('abs(Weighted) > 0.1').index)}.",
    alt="A dot plot of standardised differences for nine covariates, with a band about zero.",
)
show.text(f"The propensities run from {pi.min():.2f} to {pi.max():.2f}. Overlap fails near 0 or 1.")

# %% [markdown]
# The number of corridors that cover a gauge differs between the groups by design: a gauge in
# several is a control only if all their ionizers are off. If it rains differently where corridors
# cross, all six estimates can mistake that for an effect. Overlap can look perfect just because the
# model has left out what matters.
#
# ## The design's own propensities
#
# We need not estimate propensities, because the schedule gives them. A gauge-day's chance of being
# a target is the share of the days in [its block](10-randomisation.ipynb) on which one of its
# corridors' ionizers was on. Where that is 0 or 1 there is no overlap, and we leave the row out.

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
# The intervals below take the weights as known, and the days as independent.


# %% tags=["hide-input"]
def summarise(signed):
    means = np.where(target, (signed * target) @ v, -(signed * control) @ v)
    reach = ndtri((1 + level) / 2) * np.linalg.norm(np.bincount(design.day, signed * (v - means)))
    found = {"Estimate": signed @ v, "Low": signed @ v - reach, "High": signed @ v + reach}
    gap = signed @ standardised["Number of corridors"]
    return found | {"Gap in corridors": gap, "Rows left out": f"{np.sum(signed == 0):,}"}


weighings = {"Weather": summarise(contrast), "Design": summarise(by_design(plan.blocks))}
show.table(pd.DataFrame(weighings), digits=3)
low, high = (weighings["Design"][end] for end in ("Low", "High"))
show.text(
    f"With the design's own weights, the {100 * level:g}% interval "
    f"{'includes' if low <= 0 <= high else 'excludes'} zero. The model's estimate is "
    f"{show.number(estimates['model_based'], 3)}."
)

# %% [markdown]
# Trust the weights that close the gap in corridors. But an interval that holds both zero and the
# model's answer neither confirms the model nor contradicts it. These weights also ignore chance
# differences in the weather, and rest on blocks that we inferred (Exercise 2).
#
# ## How sure can we be?
#
# Back to the six estimates. We bootstrap them by the paper's `preb1`, and by `cluster`, which draws
# whole days.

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
# `preb1` builds each replicate from the fitted values $W\hat\gamma$, plus noise that averages zero.
# So we can predict where its replicates of `ipw` will gather.

# %%
predicted_centre = contrast @ design.w @ fit.downwind.coefficients.to_numpy()

# %% tags=["remove-input"]
ipw = both.loc["ipw"].set_index("scheme")[["estimate", "mean", "low", "high"]]
noise = pd.DataFrame({s: boots[s].monte_carlo_error("treatment_effects").loc["ipw"] for s in boots})
show.table(ipw.T, digits=3, errors=noise)
show.text(
    "These are the replicates of `ipw`. We predicted a `preb1` mean of "
    f"{show.number(predicted_centre, 3)}. The lower end under `cluster` "
    f"{show.compare(ipw.at['cluster', 'low'], 0, noise.at['low', 'cluster'])} zero."
)

# %% [markdown]
# In `preb1`'s world the fitted model is the truth, so its interval sits near the model's answer,
# whatever the estimator found in the real data. It is no second opinion. `cluster` never rebuilds a
# reading, and for the four weighted estimators it is the interval to report.
#
# Last, a [permutation test](10-randomisation.ipynb) refits everything, propensities included. It
# stays valid with a poor propensity model, so long as our blocks are right.

# %%
test = rainattr.permutation_test(fit, permutations, **options)

# %% tags=["remove-input"]
null, noise = test.summary(), test.monte_carlo_error()
labels = {"sd": "SD of the shuffles", "p_value": "One-sided p-value"}
p_values = null.loc[estimates.index, list(labels)].rename(columns=labels)
show.table(p_values, digits=3, errors=noise.rename(columns=labels))

# %% [markdown]
# A good model buys precision, but a reader who doubts this one is entitled to the figure for `ipw`.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Attribution is a share of the water. An average treatment effect is a typical ratio.
# - Weighting trades a model of rain for a model of treatment. Check its balance, above all on
#   covariates that it left out.
# - Corridors cross, so random switches give unequal propensities. The schedule gives the real ones.
# - A bootstrap that rebuilds the data from a model centres every estimator on that model.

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
show.table(pd.DataFrame(found).set_axis(["Our blocks", "Years"], axis=1), digits=3)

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
# The aside has the formulas.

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
cases = {
    (f"Weights {a}", f"Predictions {b}"): errors(chances[a], *models[b])
    for a in chances
    for b in models
}
study = pd.concat(cases).groupby(level=[0, 1])
bias, bias_error = study.mean().unstack(), study.sem().unstack()
for name in ("ipw", "aipw", "aipw_published"):
    show.table(bias[[name]], digits=3, errors=bias_error)

# %% tags=["solution", "remove-input"]
rescue = cases["Weights wrong", "Predictions right"]
said = {name: show.with_error(each.mean(), each.sem()) for name, each in rescue.items()}
show.text(
    f"With wrong weights and right predictions, {datasets:,} simulated data sets give `aipw` a "
    f"bias of {said['aipw']}, and `aipw_published` one of {said['aipw_published']}."
)

# %% [markdown] tags=["solution"]
# That case is the telling one, where good predictions have the chance to rescue bad weights. With
# the published sign, the two corrections cancel when they ought to add. So that version is not
# doubly robust, though it is sound when the propensities are right.
