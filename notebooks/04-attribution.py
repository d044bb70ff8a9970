# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Attribution in Oman
#
# How much rain did the ionizers add? We have [a fitted model](02-rain-model.ipynb), and
# [two ways](03-back-transformation.ipynb) to bring its effects back from the log scale. They differ
# only in one adjustment that is close to 1, so you might expect almost the same answer from both.
#
# The two estimates, and the first two figures, are the [paper](../book/bibliography.md)'s. The
# account of the gap between them, and the division among years and ionizers, are this book's.

# %% [markdown] tags=["main-path"]
# **The main path, step 4 of 9.** Next is [chapter 5](05-preb-bootstrap.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - compute each gauge-day's attribution and the overall $\theta$ from a fitted model;
# - explain why a small difference in the adjustment makes a large one in the answer;
# - divide attribution among years and ionizers, and say what such a division cannot show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
level = 0.95

# %% tags=["settings", "remove-cell"]
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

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

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## The estimate, by hand
#
# We need the rain $y$ and exposures $z$ of each wet downwind gauge-day, the estimated effects
# $\hat\beta$, and their covariance $\hat\Sigma_{\beta\beta}$, which says how uncertain they are.

# %%
trial = rainattr.load(data)
fit = rainattr.fit(trial)
model = fit.downwind

y, z, is_target = fit.design.rain, fit.design.z, fit.design.is_target
exposures = model.coefficients.index[-z.shape[1] :]  # they come after the covariates
beta = model.coefficients[exposures].to_numpy()
sigma = model.covariance.loc[exposures, exposures].to_numpy()

# %% [markdown]
# The paper's estimator, `tho`, takes three steps. Turn the variance of each gauge-day's effect into
# an adjustment. Divide the effect out of the reading, and adjust, to get the natural rain. Then
# compare the totals.
#
# $$
# \begin{aligned}
# \hat\lambda_{it} &= \exp\left(-\tfrac12 z_{it}^\top\hat\Sigma_{\beta\beta}z_{it}\right), \\
# \hat R_{it} &= y_{it}\,\hat\lambda_{it}\exp(-z_{it}^\top\hat\beta), \\
# \hat\theta &= 100\,\frac{\sum (y_{it} - \hat R_{it})}{\sum \hat R_{it}}.
# \end{aligned}
# $$
#
# Say that a gauge caught 6 mm, and that its effect is estimated at 0.2, with a variance of 0.02.
# Its adjustment is $e^{-0.01}$, or 0.99. So its natural rain is $6 \times 0.99 \times e^{-0.2}$, or
# 4.86 mm, and the other 1.14 mm is its attribution. The code does this for every row.

# %%
effect_variance = (z @ sigma * z).sum(axis=1)  # z'Σz, for every row at once
adjustment = np.exp(-effect_variance / 2)
natural = y * adjustment * np.exp(-z @ beta)
theta = 100 * (y - natural).sum() / natural.sum()

tho, overall = fit.gauge_days("tho"), fit.attribution()
assert np.allclose(natural, tho["natural_rain"])
assert np.isclose(theta, overall.at["tho", "percent_of_natural"])
print("The package agrees, on every gauge-day and overall.")

# %% [markdown]
# The other estimators change only the adjustment. `naive` makes none, and `chambers` uses one
# $\tilde\lambda$ for every row. `chambers_capped` adds a safeguard of Chambers et al. (2022):
# natural rain is never put below half of the reading.

# %% tags=["hide-input", "slide-estimates"]
labels = {"percent_of_natural": "θ (% of natural rain)", "extra_rain": "Extra rain (mm)"}
answers = overall.loc[["naive", "tho", "chambers", "chambers_capped"], list(labels)]
show.table(answers.rename(columns=labels), digits={"Extra rain (mm)": 0})

# %% tags=["remove-cell"]
show.keep(overall)

# %% tags=["remove-input"]
thetas = overall["percent_of_natural"]
show.text(
    f"By the paper's estimator, the ionizers added **{theta:.2f}%** to the natural rain. By "
    f"Chambers's they added **{thetas['chambers']:.2f}%**."
)
if trial.is_simulated:
    truth = 100 * (y.sum() / trial.table.loc[tho.index, "Natural.Rain"].sum() - 1)
    show.text(f"The true value, known because the rain is simulated, is {truth:.2f}%.")
else:
    printed = rainattr.published()["printed"]
    show.text(f"The paper reports {printed['theta:tho']}% and {printed['theta:chambers']}%.")

# %% [markdown]
# Take care over what these numbers mean. The millimetres are a sum over gauges, so twice as many
# gauges would give twice as many. And $\theta$ covers wet targets and wet controls together. It
# leaves out dry gauges, which [the chapter on total rain](16-total-rain.ipynb) puts back.

# %% [markdown] tags=["check"]
# **Check yourself 1.** Suppose that $\theta$ is 10%. What rose by a tenth?
#
# - **(a)** The rain at a typical target
# - **(b)** The rain at all wet downwind gauges, added up
# - **(c)** The region's total rain
#
# <details><summary>Answer</summary>
#
# **(b).** It is tempting to say (a), since only targets gain. But the controls' rain is in the
# denominator too, so the targets gained more than a tenth: Exercise 1 finds such a figure. And (c)
# takes in dry gauges and ground outside the corridors, which never enter $\theta$.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: two readings of Σ.** Here the paper's text and its numbers part. We took
# $\Sigma_{\beta\beta}$ to be a block of the covariance of *all* the coefficients. With
# $W = [X \; Z]$, and $V$ for the covariance of the log readings, that is
#
# $$\text{the } \beta \text{ block of } (W^\top V^{-1}W)^{-1}.$$
#
# The paper prints a formula that uses the exposures alone:
#
# $$(Z^\top V^{-1}Z)^{-1}.$$
#
# The first inverts and then takes a block. The second takes a block and then inverts, and would be
# the covariance of $\hat\beta$ if we *knew* $\alpha$. But an effect compares targets with a
# baseline, and the baseline is uncertain too. So the first is the real covariance, which the book
# uses throughout, and the second can only understate it. The choice matters to `tho`, and not to
# `naive` or `chambers`.

# %% tags=["aside"]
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
        "θ (%)": 100 * (y.sum() / (y @ np.exp(-z @ beta - variance / 2)) - 1),
    }
results = pd.DataFrame(results).T
show.table(results, digits=4)

# %% tags=["aside", "remove-input"]
full, as_printed = results["θ (%)"]
show.text(f"The two estimates differ by {full - as_printed:.2f} percentage points.")
if not trial.is_simulated:
    assert f"{full:.2f}" == printed["theta:tho"] != f"{as_printed:.2f}"
    show.text(
        f"Only the first rounds to the published {printed['theta:tho']}%. So the paper's number "
        "agrees with the right matrix, and the slip appears to be in the printed formula alone."
    )

# %% [markdown]
# ## Gauge-day by gauge-day
#
# Every control has a $\hat\lambda$ of exactly 1, and every target has less. The smaller the
# adjustment, the less rain counts as natural, and the more is credited to the ionizers.

# %%
chambers = fit.gauge_days("chambers")
common = chambers["adjustment"].iloc[0]  # the same on every row

# %% tags=["hide-input"]
by_role = {"hue": "role", "hue_order": ["Target", "Control"], "palette": plots.COLOURS, "lw": 0}
ax = sns.histplot(tho, x="adjustment", bins=40, multiple="stack", **by_role)
ax.axvline(common, color=plots.COLOURS["chambers"], linestyle=":")
ax.set(xlabel=r"The paper's adjustment, $\hat\lambda$", ylabel="Gauge-days")
sns.move_legend(ax, "upper center", title=None)
show.figure(
    rf"After the paper's Figure 4. The dotted line is Chambers's $\tilde\lambda$, {common:.3f}.",
    alt="A histogram piled up at 1, with a thin tail that runs toward a dotted line.",
)

# %% tags=["remove-input"]
show.text(rf"Here $\hat\lambda$ is the larger on {(adjustment > common).mean():.0%} of gauge-days.")

# %% [markdown]
# Now the attributions themselves. Most are small, so we draw the counts on a log scale.

# %% tags=["hide-input"]
panels = {"tho": tho["attribution"], "chambers": chambers["attribution"]}
panels["chambers less tho"] = panels["chambers"] - panels["tho"]
_, axes = plt.subplots(3, figsize=(7, 5.6), sharex=True, sharey=True)
bars = {"discrete": True, "multiple": "dodge", "alpha": 1, **by_role}
for ax, (name, values) in zip(axes, panels.items(), strict=True):
    sns.histplot(tho, x=values.round(), legend=name == "tho", ax=ax, **bars)
    ax.set(title=name, xlabel="Attribution, to the nearest mm", ylabel="Gauge-days")
ax.set(yscale="log", ylim=(0.7, None))
sns.move_legend(axes[0], "upper right", title=None)
show.figure(
    "After the paper's Figure 5. Follow the controls, which `tho` keeps in one bar at zero.",
    alt="Three histograms that peak at zero. Controls have no tail in the first.",
)

# %% tags=["remove-input"]
show.text(f"`tho` estimates a loss at {(natural > y).sum():,} of the {is_target.sum():,} targets.")

# %% [markdown]
# A target gets a negative attribution if its estimated effect is below zero by more than the
# adjustment makes up. The total is the gains less the losses. None of these is a measurement of
# what happened at one gauge. Each is a reading times a factor, so a large attribution mostly marks
# a large reading.
#
# ## Why the two estimates differ
#
# Both estimators start from the same unadjusted natural rain. An adjustment of 0.95 then moves 5%
# of that rain into the attribution. So each total has three parts: what the coefficients give, what
# the adjustment moves on targets, and what it moves on controls.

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

# %% tags=["hide-input", "slide-gap"]
colours = [plots.COLOURS[name] for name in ("neutral", "Target", "Control")]
ax = parts.iloc[:3, [1, 0]].T.plot.barh(stacked=True, color=colours, figsize=(7, 2.2), grid=False)
ax.set(xlabel="Extra rain (mm)")
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
show.figure(
    "The grey part is the same for both estimators. All of the gap is adjustment.",
    alt="Two stacked bars. The first ends in a sliver, the second in two long parts.",
)

# %% tags=["remove-input"]
shares = parts / parts.loc["Extra rain"]
adjusted, on_controls = 1 - shares.iloc[0], shares.at["Adjustment, on controls", "Gap"]
show.text(
    f"The adjustment makes up {adjusted['tho']:.0%} of the paper's total and "
    f"{adjusted['chambers']:.0%} of Chambers's. Of the gap, {on_controls:.0%} is rain at "
    "*controls*, where no ionizer was at work."
)

# %% [markdown]
# How can a factor so close to 1 matter so much? Attribution is a small difference between two large
# totals, observed and natural, and the adjustment acts on the whole of one of them. Each hundredth
# taken off $\tilde\lambda$ adds about one percentage point to $\theta$, whatever the ionizers did.

# %% [markdown] tags=["check"]
# **Check yourself 2.** Gauges caught 1,050 mm, of which 1,000 mm is natural before adjustment.
# Every row is then adjusted by 0.95. What happens to the attribution?
#
# - **(a)** It falls by 5%
# - **(b)** It rises by 5%
# - **(c)** It doubles
#
# <details><summary>Answer</summary>
#
# **(c).** Natural rain falls to 950 mm, so the attribution goes from 50 mm to 100 mm. Both (a) and
# (b) apply the 5% to the small difference, when it acts on the large total.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: how much hangs on the choice of m.** With one adjustment for every row, the estimate is
# tied to the naive one by
#
# $$
# 100 + \tilde\theta = \frac{100 + \hat\theta_{\text{naive}}}{\tilde\lambda}.
# $$
#
# And $\tilde\lambda$ comes from the smearing factor $\mu$ and the ratio of variances $m$, as
# [the last chapter](03-back-transformation.ipynb) showed.

# %% tags=["aside"]
mu = np.exp(model.residuals).mean()
m = (model.fitted - tho["effect"]).var() / tho["effect"].var()


def chambers_theta(m):
    lam = 2 * m / (np.sqrt((1 + m) ** 2 + 4 * (mu - 1) * m) + m - 1)
    return (100 + overall.at["naive", "percent_of_natural"]) / lam - 100


assert np.isclose(chambers_theta(m), overall.at["chambers", "percent_of_natural"])
print("The package agrees.")

# %% tags=["aside", "remove-input"]
show.text(
    rf"Here $\mu$ = {mu:.2f} and $m$ = {m:.1f}. With half that $m$, Chambers's estimate would be "
    f"{chambers_theta(m / 2):.1f}%, and with twice it, {chambers_theta(2 * m):.1f}%."
)

# %% [markdown]
# One trial cannot tell us which estimate is nearer the truth. For that the paper turns to
# [a simulation study](06-simulation-study.ipynb).
#
# ## By year
#
# We can add up the attributions over any group, such as a year. For a rough interval, we ask how
# far the total moves when $\hat\beta$ moves within its own uncertainty.


# %% [markdown] tags=["aside"]
# **Aside: the delta method.** Once the rain is in hand, our only error is the one in $\hat\beta$.
# If a total changes with $\hat\beta$ at the rates $g$, its variance is about
# $g^\top\Sigma_{\beta\beta}\,g$. This is the **delta method**. Our totals are curved in
# $\hat\beta$, so we do not just add and subtract a margin. We move $\hat\beta$ each way along
# $\Sigma_{\beta\beta}\,g$, by the usual number of standard errors, and compute the total again.


# %% tags=["aside"]
def with_interval(statistic):
    """A Series that depends on β, with an interval for each of its values."""
    rates = approx_fprime(beta, lambda b: statistic(b).to_numpy(), 1e-6)
    errors = np.sqrt((rates @ sigma * rates).sum(axis=1, keepdims=True))
    steps = norm.ppf((1 + level) / 2) * rates @ sigma / errors
    low = [statistic(beta - step).iloc[k] for k, step in enumerate(steps)]
    high = [statistic(beta + step).iloc[k] for k, step in enumerate(steps)]
    return pd.DataFrame({"estimate": statistic(beta), "low": low, "high": high})


# %% tags=["hide-input"]
year = trial.table.loc[tho.index, "Year"].to_numpy()


def totals(values):
    by_year = pd.Series(values).groupby(year).sum()
    return pd.concat([by_year.rename(str), pd.Series({"All": by_year.sum()})])


def theta_by_year(b):
    return 100 * (totals(y) / totals(y * adjustment * np.exp(-z @ b)) - 1)


by_year = with_interval(theta_by_year)
ends = by_year.map(show.number, digits=1)
years = {
    "Extra rain (mm)": totals(y - natural),
    "θ (%)": by_year["estimate"],
    f"{100 * level:g}% interval": ends["low"] + " to " + ends["high"],
}
show.table(pd.DataFrame(years), digits={"Extra rain (mm)": 0, "θ (%)": 1})

# %% [markdown]
# These are not six replications: the model gives each ionizer one effect for all years. Nor is the
# last row a verdict, as its interval trusts the model.
# [The chapter on randomisation](10-randomisation.ipynb) puts that trust to the test.

# %% [markdown] tags=["check"]
# **Check yourself 3.** Why do the years' estimates differ at all?
#
# - **(a)** Rain fell in different corridors, behind different ionizers
# - **(b)** The same ionizers worked better in some years
#
# <details><summary>Answer</summary>
#
# **(a).** The rows share their coefficients, and only weight them differently. A table by year
# invites (b), but this fit could not show it even if it were true. Exercise 4 lets each year speak
# for itself.
#
# </details>

# %% [markdown]
# ## By ionizer
#
# Corridors overlap, and when two ionizers multiply one reading, nobody can say which added which
# drop. We need a rule. Effects add on the log scale, so **we share each gauge-day's attribution in
# proportion to the ionizers' effects on that scale.**

# %% [markdown] tags=["aside"]
# **Aside: the rule in symbols and code.** A gauge-day's whole effect, adjustment included, is a sum
# with one term for each exposure $k$:
#
# $$
# \begin{aligned}
# L &= \log(y/\hat R) = \textstyle\sum_k L_k, \\
# L_k &= z_k\left(\hat\beta + \tfrac12\hat\Sigma_{\beta\beta}z\right)_k.
# \end{aligned}
# $$
#
# Exposure $k$ gets the share $\hat A L_k / L$, which may be negative, and an interaction with
# elevation goes to its own ionizer. The terms may cancel, so in code we avoid dividing by $L$.
# Since $\hat A = y(1 - e^{-L})$, the ratio $\hat A/L$ is $y$ times SciPy's `exprel(-L)`.

# %% tags=["aside"]
ionizer = ("H" + exposures.str[-2:].str.lstrip("0")).rename("Ionizer")


def extra_by_ionizer(b):
    terms = z * (b + z @ sigma / 2)
    shares = terms * (y * exprel(-terms.sum(axis=1)))[:, None]
    return pd.Series(shares.sum(axis=0)).groupby(ionizer, sort=False).sum()


by_ionizer = with_interval(extra_by_ionizer)
assert np.isclose(by_ionizer["estimate"].sum(), overall.at["tho", "extra_rain"])
print("The ten shares add up to the total.")

# %% tags=["hide-input"]
plots.intervals(by_ionizer, label="Extra rain (mm)")
show.figure(
    f"Each ionizer's share of the extra rain, with its {100 * level:g}% interval.",
    alt="Ten points with horizontal intervals, on both sides of a line at zero.",
)

# %% tags=["remove-input"]
leaders = show.listed(by_ionizer["estimate"].nlargest(3).index)
unsure = len(by_ionizer.query("low < 0 < high"))
show.text(f"The largest shares go to {leaders}. Zero lies inside {unsure} of the ten intervals.")

# %% [markdown]
# Do not make a league table of this. A share depends on how much rain fell in the corridor, and the
# largest of ten noisy estimates is likely to be too large. Each ionizer also stays on its own
# mountain, so it gets the credit for any wetness there that the covariates miss.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Attribution is a small difference between large totals, so a small adjustment moves it a lot.
# - `tho` and `chambers` share the fit, so the whole gap between them is adjustment. Part of it is
#   rain that `chambers` attributes to controls.
# - Totals by year or by ionizer describe the fit. They are not fresh evidence.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A newspaper wants to know "how much more rain falls where an ionizer is working".
# Is $\theta$ the answer? Compute a better one, by hand and with the spec's `targets_only`.

# %% tags=["solution"]
on_targets = 100 * (y - natural)[is_target].sum() / natural[is_target].sum()

targets_only = rainattr.fit(trial.respecify(downwind={"targets_only": True})).attribution()
assert np.isclose(on_targets, targets_only.at["tho", "percent_of_natural"])

# %% tags=["solution", "remove-input"]
show.text(f"Both ways, the targets alone give {on_targets:.1f}%, where θ is {theta:.1f}%.")

# %% [markdown] tags=["solution"]
# So $\theta$ is not the answer: it spreads the targets' gain over the controls' natural rain as
# well. Either figure is right if its denominator is stated, and both are about gauges that would
# have been wet anyway.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Could Chambers's estimator be mended by making it coherent? Apply
# $\tilde\lambda$ to the targets only, and find $\theta$. How much of the gap closes?

# %% tags=["solution"]
coherent = unadjusted * np.where(is_target, common, 1)
mended = 100 * (y.sum() / coherent.sum() - 1)

# %% tags=["solution", "remove-input"]
closed = (thetas["chambers"] - mended) / (thetas["chambers"] - theta)
show.text(f"It gives {mended:.2f}%, which closes {closed:.0%} of the gap.")

# %% [markdown] tags=["solution"]
# Incoherence is the visible symptom. The cause is that smearing measures the scatter of the rain
# and not the uncertainty of the effect, and that is as true on targets as on controls.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Here are two other rules for overlaps. Credit an ionizer with the rain that would
# be lost if it alone were removed. Or credit it with what it would have added as the only one.
# Compute both from the terms $L_k$ of the last aside. Do they add up to the total?

# %% tags=["solution"]
terms = pd.DataFrame(z * (beta + z @ sigma / 2)).T.groupby(ionizer, sort=False).sum().T
rules = pd.DataFrame(
    {
        "Shared": by_ionizer["estimate"],
        "If removed": y @ -np.expm1(-terms),
        "If alone": natural @ np.expm1(terms),
    }
)
rules.loc["Sum"] = rules.sum()
show.table(rules.add_suffix(" (mm)"), digits=0)

# %% tags=["solution", "remove-input"]
spread = np.ptp(rules.drop("Sum"), axis=1)
show.text(f"The choice of rule moves an ionizer's share by at most {spread.max():.0f} mm.")

# %% [markdown] tags=["solution"]
# Set that beside the intervals in the last figure. Only our rule of sharing must add up. When two
# effects multiply, the first alternative gives their joint part to both ionizers, and the second
# gives it to neither.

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
span, lift = alone.agg(np.ptp), alone["Alone, tho"] - alone["Alone, naive"]
show.text(
    f"The years' own estimates span {span['Alone, tho']:.0f} percentage points, against "
    f"{span['Shared fit, tho']:.0f} from the shared fit. The adjustment adds as much as "
    f"{lift.max():.1f} points in a season, and {theta - thetas['naive']:.1f} overall."
)

# %% [markdown] tags=["solution"]
# One season says little about its coefficients, and the adjustment grows with their variance. So in
# a short trial it matters whether the adjustment is exactly right, which is the subject of
# [the bias that remains](08-remaining-bias.ipynb).
