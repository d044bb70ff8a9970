# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Attribution in Oman
#
# How much rain did the ionizers add? We have [a fitted model](02-rain-model.ipynb), and
# [two ways](03-back-transformation.ipynb) to bring its effects back from the log scale. They share
# every reading and every coefficient, and differ only in one adjustment that is close to 1. You
# might expect them to give almost the same answer.
#
# This chapter computes both, and redraws Figures 4 and 5 of the [paper](../book/bibliography.md).
# The rest is this book's: an account of where the gap between the two comes from, a formula in the
# paper that can be read in two ways, and a division of the total among years and ionizers.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - compute each gauge-day's attribution and the overall $\theta$ from a fitted model;
# - explain why a small difference in the adjustment makes a large one in the answer;
# - tell a block of an inverse matrix from the inverse of a block, and say which is needed here;
# - divide attribution among years and ionizers, and say what such a division cannot show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
level = 0.95

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.optimize import approx_fprime
from scipy.special import exprel
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% [markdown]
# ## The estimate, by hand
#
# We need four things from the fit: the rain $y$ and the exposures $z$ of each wet downwind
# gauge-day, the estimated effects $\hat\beta$, and their covariance $\hat\Sigma_{\beta\beta}$. The
# exposures come last among the coefficients.

# %%
trial = rainattr.load(data)
fit = rainattr.fit(trial)
model = fit.downwind

y, z, is_target = fit.design.rain, fit.design.z, fit.design.is_target
exposures = model.coefficients.index[-z.shape[1] :]
beta = model.coefficients[exposures].to_numpy()
sigma = model.covariance.loc[exposures, exposures].to_numpy()

# %% [markdown]
# The paper's estimator, `tho`, is then a line for each formula:
#
# $$
# \hat\lambda_{it} = \exp\left(-\tfrac12 z_{it}^\top\hat\Sigma_{\beta\beta}z_{it}\right), \qquad
# \hat R_{it} = y_{it}\,\hat\lambda_{it}\exp(-z_{it}^\top\hat\beta), \qquad
# \hat\theta = 100\,\frac{\sum (y_{it} - \hat R_{it})}{\sum \hat R_{it}}.
# $$

# %%
adjustment = np.exp(-(z @ sigma * z).sum(axis=1) / 2)
natural = y * adjustment * np.exp(-z @ beta)
theta = 100 * (y - natural).sum() / natural.sum()

tho, overall = fit.gauge_days("tho"), fit.attribution()
assert np.allclose(natural, tho["natural_rain"])
assert np.isclose(theta, overall.at["tho", "percent_of_natural"])
print("The package agrees, on every gauge-day and overall.")

# %% [markdown]
# The other estimators change the first line. `naive` makes no adjustment, and `chambers` uses the
# single $\tilde\lambda$ of Chambers et al. (2022). `chambers_capped` adds those authors' safeguard
# that natural rain is never put below half of the reading.

# %%
labels = {
    "percent_of_natural": "θ (% of natural rain)",
    "percent_of_observed": "% of observed rain",
    "extra_rain": "Extra rain (mm)",
}
answers = overall.loc[["naive", "tho", "chambers", "chambers_capped"]]
show.table(answers.rename(columns=labels), digits={"Extra rain (mm)": 0})

# %% tags=["remove-input"]
thetas, extra = overall["percent_of_natural"], overall["extra_rain"]
if trial.is_simulated:
    untouched = trial.table.loc[tho.index, "Natural.Rain"].sum()
    source = (
        "**This run uses the simulated trial,** in which the true value is "
        f"{100 * (y.sum() / untouched - 1):.2f}%."
    )
else:
    printed = rainattr.published()["printed"]
    source = f"The paper reports {printed['theta:tho']}% and {printed['theta:chambers']}%."
show.text(
    f"By the paper's estimator, the ionizers added **{theta:.2f}%** to the natural rain. By "
    f"Chambers's they added **{thetas['chambers']:.2f}%**. {source}\n\n"
    f"The wet downwind gauges caught {y.sum():,.0f} mm in all, and `tho` credits "
    f"{extra['tho']:,.0f} mm to the ionizers. That is {extra['tho'] / is_target.sum():.2f} mm "
    "for each wet target."
)

# %% [markdown]
# Take care over what these numbers mean. The millimetres are a sum over gauges, so twice as many
# gauges would have given twice as many: they are not the depth of water on any piece of ground. And
# $\theta$ has the controls' rain in its denominator. It describes the trial as it was run, with
# half of the ionizers off, and not the gain at a gauge that was exposed. Exercise 1 finds that.
#
# ## Gauge-day by gauge-day
#
# The paper's Figure 4 sets the two adjustments side by side.

# %%
chambers = fit.gauge_days("chambers")
common = chambers["adjustment"].iloc[0]  # the same on every row

# %% tags=["hide-input"]
by_role = {"hue": "role", "hue_order": ["Target", "Control"], "palette": plots.COLOURS}

edges = np.linspace(min(common, adjustment.min()) - 0.002, 1, 45)
ax = sns.histplot(tho, x="adjustment", bins=edges, multiple="stack", linewidth=0, **by_role)
ax.axvline(common, color=plots.COLOURS["chambers"], linestyle=":")
ax.text(common + 0.001, len(y) / 3, r"Chambers's $\tilde\lambda$")
ax.set(xlabel=r"The paper's adjustment, $\hat\lambda$", ylabel="Gauge-days")
sns.move_legend(ax, "upper center", title=None)
show.figure(
    "After the paper's Figure 4. Every control has an adjustment of exactly 1, and every "
    "target a little less. Chambers's estimator gives them all the value at the line.",
    alt="A histogram piled up at 1, with a thin tail that runs toward a dotted line.",
)

# %% tags=["remove-input"]
lower = (adjustment < common).sum()
weighted = np.average(adjustment[is_target], weights=(y * np.exp(-z @ beta))[is_target])
show.text(
    f"The median target has $\\hat\\lambda$ = {np.median(adjustment[is_target]):.3f}, and the "
    f"smallest is {adjustment.min():.3f}. Chambers's $\\tilde\\lambda$ is {common:.3f}. "
    + (
        f"Only {lower} gauge-days have a $\\hat\\lambda$ below that, so on all the others "
        if lower
        else "That is below every one of them, so on every single gauge-day "
    )
    + "`chambers` finds less natural rain than `tho`, and more attribution."
)

# %% [markdown]
# The paper's Figure 5 shows the attributions themselves. Most readings are small, and so are most
# attributions. We draw the counts on a log scale, or the few large ones could not be seen.

# %% tags=["hide-input"]
panels = {
    "tho": tho["attribution"],
    "chambers": chambers["attribution"],
    "chambers less tho": chambers["attribution"] - tho["attribution"],
}
_, axes = plt.subplot_mosaic(
    [["tho", "chambers"], ["chambers less tho"] * 2], figsize=(7.5, 5.2), sharey=True
)
for name, values in panels.items():
    is_gap = name == "chambers less tho"
    span = values if is_gap else pd.concat([panels["tho"], panels["chambers"]])
    width = np.ptp(span) / 32
    edges = width * np.arange(span.min() // width, span.max() // width + 3)
    edges -= 0 if is_gap else width / 2
    style = {"bins": edges, "multiple": "dodge", "alpha": 1, "lw": 0, "legend": is_gap}
    sns.histplot(tho.assign(value=values), x="value", ax=axes[name], **style, **by_role)
    axes[name].set(title=name, xlabel="Attribution (mm)", ylabel="Gauge-days")
axes[name].set(yscale="log", ylim=(0.7, None), xlabel="Difference in attribution (mm)")
sns.move_legend(axes[name], "upper right", title=None)
show.figure(
    "After the paper's Figure 5. Follow the controls: `tho` keeps them in one bar at zero, "
    "and `chambers` spreads them to the right.",
    alt="Three histograms that peak at zero. Controls have no tail in the first.",
)

# %% tags=["remove-input"]
gains, losses = tho["attribution"].clip(lower=0), -tho["attribution"].clip(upper=0)
show.text(
    f"Attribution can be negative. On {(losses > 0).sum():,} of the {is_target.sum():,} targets "
    "the estimated effect is a loss, and the total is what remains of "
    f"{gains.sum():,.0f} mm gained after {losses.sum():,.0f} mm lost. These are not measurements "
    "of what happened at each gauge. Each is just a reading times a factor that depends on its "
    "exposures, so a large attribution mostly marks a large reading."
)

# %% [markdown]
# ## Why the two estimates differ
#
# Both estimators start from the naive natural rain, $y\exp(-z^\top\hat\beta)$, and an adjustment
# $\lambda$ moves the fraction $1 - \lambda$ of it into the attribution. So each total has three
# parts, which add up exactly: what the coefficients give, what the adjustment adds on targets, and
# what it adds on controls.

# %%
unadjusted = y * np.exp(-z @ beta)
parts = {}
for name, lam in {"tho": adjustment, "chambers": common}.items():
    moved = (1 - lam) * unadjusted
    parts[name] = {
        "From the coefficients": (y - unadjusted).sum(),
        "Adjustment, on targets": moved[is_target].sum(),
        "Adjustment, on controls": moved[~is_target].sum(),
    }
parts = pd.DataFrame(parts)
assert np.allclose(parts.sum(), overall.loc[parts.columns, "extra_rain"])

parts.loc["Extra rain"] = parts.sum()
parts["Gap"] = parts["chambers"] - parts["tho"]
show.table(parts.add_suffix(" (mm)"), digits=0)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7, 2.2))
colours = [plots.COLOURS[name] for name in ("neutral", "Target", "Control")]
parts.iloc[:3, [1, 0]].T.plot.barh(stacked=True, color=colours, width=0.65, ax=ax)
ax.set(xlabel="Extra rain (mm)")
ax.grid(False)
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
show.figure(
    "The grey part is the same for both estimators. All of the gap is adjustment.",
    alt="Two stacked bars. The first ends in a sliver, the second in two long parts.",
)

# %% tags=["remove-input"]
gap = parts["Gap"]
adjusted = 1 - parts.loc["From the coefficients"] / parts.loc["Extra rain"]
show.text(
    f"Of the gap of {gap['Extra rain']:,.0f} mm, "
    f"{gap['Adjustment, on controls'] / gap['Extra rain']:.0%} is rain at *controls*, where no "
    "ionizer was at work. The rest is on targets, whose natural rain `chambers` cuts by "
    f"{1 - common:.1%} and `tho` by {1 - weighted:.1%} on average. The adjustment makes up "
    f"{adjusted['tho']:.0%} of the paper's total, and {adjusted['chambers']:.0%} of Chambers's."
)

# %% [markdown]
# Here is why a factor so close to 1 can matter so much. Attribution is a small difference between
# two large totals, and the adjustment acts on one of the totals. For a constant $\tilde\lambda$,
#
# $$
# 100 + \tilde\theta = \frac{100 + \hat\theta_{\text{naive}}}{\tilde\lambda}.
# $$
#
# Each hundredth taken off $\tilde\lambda$ thus adds a little over one percentage point to $\theta$,
# whatever the ionizers did. And $\tilde\lambda$ comes from the smearing factor $\mu$ and the ratio
# of variances $m$, as [the last chapter](03-back-transformation.ipynb) showed.

# %%
mu = np.exp(model.residuals).mean()
m = (model.fitted - tho["effect"]).var() / tho["effect"].var()


def chambers_theta(m):
    lam = 2 * m / (np.sqrt((1 + m) ** 2 + 4 * (mu - 1) * m) + m - 1)
    return (100 + overall.at["naive", "percent_of_natural"]) / lam - 100


assert np.isclose(chambers_theta(m), overall.at["chambers", "percent_of_natural"])
print("The package agrees.")

# %% tags=["remove-input"]
show.text(
    f"Here $\\mu$ = {mu:.2f} and $m$ = {m:.1f}. With half that $m$, Chambers's estimate would be "
    f"{chambers_theta(m / 2):.1f}%, and with twice it, {chambers_theta(2 * m):.1f}%."
)

# %% [markdown]
# One trial cannot tell us which estimate is nearer the truth, since we never see the truth. For
# that the paper turns to [a simulation study](06-simulation-study.ipynb).
#
# ## Two readings of Σ
#
# Reproducing a paper sometimes turns up a place where its text and its numbers part. We took
# $\Sigma_{\beta\beta}$ to be a block of the covariance of *all* the coefficients. The paper prints
# a formula that uses the exposures alone. With $W = [X \; Z]$, and $V$ for the covariance of the
# log readings, the two are
#
# $$
# \text{the } \beta \text{ block of } (W^\top V^{-1}W)^{-1}
# \qquad\text{and}\qquad (Z^\top V^{-1}Z)^{-1}.
# $$
#
# The first inverts and then takes a block. The second takes a block and then inverts. It would be
# the covariance of $\hat\beta$ if we *knew* $\alpha$. But we estimate an effect by comparing
# targets with a baseline, and the baseline is uncertain too. So the first is the real covariance,
# and the second can only understate it.

# %%
information = np.linalg.inv(model.covariance)  # W'V⁻¹W
q = len(exposures)
readings = {
    "Block of the inverse": sigma,
    "Inverse of the block, as printed": np.linalg.inv(information[-q:, -q:]),
}
results = {}
for name, covariance in readings.items():
    variance = (z @ covariance * z).sum(axis=1)
    results[name] = {
        "Mean SE of a target's effect": np.sqrt(variance[is_target]).mean(),
        "θ (%)": 100 * (y.sum() / (unadjusted * np.exp(-variance / 2)).sum() - 1),
    }
results = pd.DataFrame(results).T
show.table(results, digits=4)

# %% tags=["remove-input"]
full, as_printed = results["θ (%)"]
verdict = ""
if not trial.is_simulated:
    matches = [f"{value:.2f}" == printed["theta:tho"] for value in (full, as_printed)]
    assert matches == [True, False]
    verdict = (
        f"Only the first rounds to the published {printed['theta:tho']}%. So the paper's number "
        "agrees with the right matrix, and the slip appears to be in the printed formula alone. "
    )
show.text(
    f"{verdict}The estimates differ by {full - as_printed:.2f} percentage points, which changes "
    "no conclusion. The book uses the first throughout."
)

# %% [markdown]
# ## By year
#
# Every gauge-day has its own attribution, so we can add them up over any group. A total needs a
# measure of its uncertainty, though. Once the rain is in hand, our only error is the one in
# $\hat\beta$. If a total changes with $\hat\beta$ at the rates $g$, its variance is about
# $g^\top\Sigma_{\beta\beta}\,g$. This is the **delta method**. Our totals are curved in
# $\hat\beta$, so we do not just add and subtract a margin. We move $\hat\beta$ each way along
# $\Sigma_{\beta\beta}\,g$, by the usual number of standard errors, and compute the total again.
# Such intervals are approximate and they trust the model, which is enough for a first look. The
# paper's own interval comes in [the next chapter](05-preb-bootstrap.ipynb).


# %%
def with_interval(statistic):
    """A Series that depends on β, with an interval for each of its values."""
    rates = approx_fprime(beta, lambda b: statistic(b).to_numpy(), 1e-6)
    errors = np.sqrt((rates @ sigma * rates).sum(axis=1, keepdims=True))
    steps = norm.ppf((1 + level) / 2) * rates @ sigma / errors
    low = [statistic(beta - step).iloc[k] for k, step in enumerate(steps)]
    high = [statistic(beta + step).iloc[k] for k, step in enumerate(steps)]
    return pd.DataFrame({"estimate": statistic(beta), "low": low, "high": high})


year = trial.table.loc[tho.index, "Year"].to_numpy()


def totals(values):
    by_year = pd.Series(values).groupby(year).sum()
    return pd.concat([by_year.rename(str), pd.Series({"All": by_year.sum()})])


def theta_by_year(b):
    return 100 * (totals(y) / totals(y * adjustment * np.exp(-z @ b)) - 1)


by_year = with_interval(theta_by_year)

# %% tags=["hide-input"]
ends = {"estimate": "θ (%)", "low": "Low", "high": "High"}
amounts = {
    "Wet targets": totals(is_target),
    "Rain (mm)": totals(y),
    "Extra rain (mm)": totals(y - natural),
}
years = pd.DataFrame(amounts).join(by_year.rename(columns=ends))
show.table(years, digits=dict.fromkeys(amounts, 0) | dict.fromkeys(ends.values(), 1))

# %% tags=["remove-input"]
seasons = years.drop("All")
best = seasons["Extra rain (mm)"].idxmax()
least, most = (f"{v:z.1f}%".replace("-", "−") for v in seasons["θ (%)"].agg(["min", "max"]))
show.text(
    f"The last two columns are the ends of {100 * level:g}% intervals. The yearly estimates run "
    f"from {least} to {most}. The most water, "
    f"{seasons.at[best, 'Extra rain (mm)'] / extra['tho']:.0%} of the total, is credited to {best}."
)

# %% [markdown]
# It is tempting to read this table as six replications of the result. It is not. The model gives
# each ionizer one effect for all years, so the rows share their coefficients. They differ only in
# which ionizers existed, and in whose corridors the rain happened to fall. Exercise 4 lets each
# year speak for itself.
#
# ## By ionizer
#
# Dividing the total among ionizers is harder, because corridors overlap. When two ionizers multiply
# one reading, there is no fact of the matter about which added which drop. We need a rule.
#
# On the log scale there is a natural one. A gauge-day's whole effect, adjustment included, is a sum
# with one term for each exposure $k$:
#
# $$
# \log\frac{y}{\hat R} = L = \sum_k L_k, \qquad
# L_k = z_k\left(\hat\beta + \tfrac12\hat\Sigma_{\beta\beta}z\right)_k.
# $$
#
# **We share the gauge-day's attribution in proportion to these terms,** and give an interaction
# with elevation to its own ionizer. The shares add up to $\hat A$, and an ionizer with a negative
# term gets a negative share. The terms may cancel, so in code we avoid dividing by their sum $L$:
# since $\hat A = y(1 - e^{-L})$, the ratio $\hat A/L$ is $y$ times SciPy's `exprel(-L)`.

# %%
ionizer = ("H" + exposures.str[-2:].str.lstrip("0")).rename("Ionizer")


def extra_by_ionizer(b):
    terms = z * (b + z @ sigma / 2)
    shares = terms * (y * exprel(-terms.sum(axis=1)))[:, None]
    return pd.Series(shares.sum(axis=0)).groupby(ionizer, sort=False).sum()


by_ionizer = with_interval(extra_by_ionizer)
assert np.isclose(by_ionizer["estimate"].sum(), overall.at["tho", "extra_rain"])
print("The ten shares add up to the total.")

# %% tags=["hide-input"]
exposed = pd.DataFrame(z[:, :10] > 0, columns=by_ionizer.index)
credit = by_ionizer["estimate"]
ionizers = pd.DataFrame(
    {
        "Wet targets": exposed.sum(),
        "Extra rain (mm)": credit,
        "% of its targets' natural rain": 100 * credit / (natural @ exposed),
        "Points of θ": 100 * credit / natural.sum(),
    }
)
show.table(ionizers, digits={"Extra rain (mm)": 0, "% of its targets' natural rain": 1})

# %% tags=["hide-input"]
plots.intervals(by_ionizer, label="Extra rain (mm)")
show.figure(
    f"Each ionizer's share of the extra rain, with its {100 * level:g}% interval. A "
    "share depends on the ionizer's effect, and on how much rain fell in its corridor.",
    alt="Ten points with horizontal intervals, on both sides of a line at zero.",
)

# %% tags=["remove-input"]
leaders = by_ionizer["estimate"].nlargest(3)
negative = by_ionizer.index[by_ionizer["estimate"] < 0]
show.text(
    f"The rule matters for the {(exposed.sum(axis='columns') > 1).sum():,} targets that were in "
    f"more than one working corridor. The largest shares go to {leaders.index[0]}, "
    f"{leaders.index[1]} and {leaders.index[2]}, which together have {leaders.sum():,.0f} mm "
    f"against a net total of {extra['tho']:,.0f} mm. The share is negative for "
    f"{' and '.join(', '.join(negative).rsplit(', ', 1)) or 'none'}. Of the ten intervals, "
    f"{(by_ionizer['low'] * by_ionizer['high'] < 0).sum()} include zero."
)

# %% [markdown]
# Do not make a league table of this. The largest of ten noisy estimates is likely to be an
# overestimate. And each ionizer stays on its own mountain, so its coefficient also picks up
# anything about its corridor that the covariates miss.
# [The chapter on randomisation](10-randomisation.ipynb) measures how much that matters.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Attribution is a small difference between large totals. A change of 0.01 in the adjustment of
#   every row moves $\theta$ by about one percentage point.
# - `tho` and `chambers` share the fit, so the whole gap between them is adjustment. Part of it is
#   rain that `chambers` attributes to controls.
# - $\Sigma_{\beta\beta}$ is a block of the full covariance matrix, and so allows for $\alpha$ being
#   estimated.
# - Totals by year share their coefficients, and totals by ionizer need a rule for overlaps. Both
#   describe the fit, and neither is fresh evidence.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A newspaper wants to know "how much more rain falls where an ionizer is working".
# Is $\theta$ the answer? Compute a better one, by hand and with the spec's `targets_only`.

# %% tags=["solution"]
on_targets = 100 * (y - natural)[is_target].sum() / natural[is_target].sum()

targets_only = rainattr.fit(trial.respecify(downwind={"targets_only": True})).attribution()
assert np.isclose(on_targets, targets_only.at["tho", "percent_of_natural"])
print("The package agrees.")

# %% tags=["solution", "remove-input"]
show.text(
    f"No. Targets had {natural[is_target].sum() / natural.sum():.0%} of the natural rain, and "
    f"$\\theta$ spreads their gain over all of it. On the targets alone the same "
    f"{extra['tho']:,.0f} mm is {on_targets:.1f}%. Either figure is right if its denominator is "
    "stated, and both are about gauges that would have been wet anyway."
)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Could Chambers's estimator be mended by making it coherent? Apply
# $\tilde\lambda$ to the targets only, and find $\theta$. How much of the gap closes?

# %% tags=["solution"]
coherent = unadjusted * np.where(is_target, common, 1)
mended = 100 * (y.sum() / coherent.sum() - 1)

# %% tags=["solution", "remove-input"]
closed = (thetas["chambers"] - mended) / (thetas["chambers"] - theta)
show.text(
    f"It gives {mended:.2f}%, which closes {closed:.0%} of the gap. Incoherence is the visible "
    "symptom. The cause is that smearing measures the scatter of the rain and not the uncertainty "
    "of the effect, and that is as true on targets as on controls."
)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Here are two other rules for overlaps. Credit an ionizer with the rain that would
# be lost if it alone were removed. Or credit it with what it would have added as the only one.
# Compute both from the terms $L_k$. Do they add up to the total?

# %% tags=["solution"]
terms = pd.DataFrame(z * (beta + z @ sigma / 2)).T.groupby(ionizer, sort=False).sum().T
rules = pd.DataFrame(
    {
        "In proportion": by_ionizer["estimate"],
        "If removed": y @ -np.expm1(-terms),
        "If alone": natural @ np.expm1(terms),
    }
)
rules.loc["Sum"] = rules.sum()
show.table(rules.add_suffix(" (mm)"), digits=0)

# %% tags=["solution", "remove-input"]
spread = np.ptp(rules.drop("Sum"), axis=1)
show.text(
    "Only the proportional rule must add up. When two effects multiply, the first alternative "
    "gives their joint part to both ionizers, and the second gives it to neither. But the choice "
    f"moves no ionizer by more than {spread.max():.0f} mm, and the narrowest of the intervals "
    f"above is {(by_ionizer['high'] - by_ionizer['low']).min():.0f} mm wide."
)

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Fit each year alone, with `trial.respecify(keep=...)` and only the
# exposures that the year had. Compare these estimates with the table by year. How much of the
# paper's estimate is adjustment in a single season?

# %% tags=["solution"]
alone = {}
for season in np.unique(year):
    present = list(exposures[z[year == season].any(axis=0)])
    changes = {"keep": {"Year": [int(season)]}, "downwind": {"exposures": present}}
    one_year = trial.respecify(**changes)
    estimates = rainattr.fit(one_year).attribution()["percent_of_natural"]
    alone[str(season)] = estimates[["tho", "naive"]].add_prefix("Alone, ")
alone = pd.DataFrame(alone).T
alone["Shared fit, tho"] = by_year["estimate"]
show.table(alone.add_suffix(" (%)"), digits=1)

# %% tags=["solution", "remove-input"]
lift = alone["Alone, tho"] - alone["Alone, naive"]
show.text(
    f"The years' own estimates span {np.ptp(alone['Alone, tho']):.0f} percentage points, against "
    f"{np.ptp(seasons['θ (%)']):.0f} from the shared fit. One season says little. And its "
    f"coefficients are so uncertain that the adjustment adds as much as {lift.max():.1f} points, "
    f"where in the whole trial it adds {theta - thetas['naive']:.1f}. In a short trial it matters "
    "whether the adjustment is exactly right, which is the subject of "
    "[the bias that remains](08-remaining-bias.ipynb)."
)
