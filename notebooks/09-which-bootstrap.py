# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Which bootstrap?
#
# The [paper](../book/bibliography.md) takes its interval from
# [the PREB bootstrap](05-preb-bootstrap.ipynb). An earlier analysis of the same trial used its
# forerunner, REB, and the paper's last paragraph suggests trying the cluster bootstrap as well.
# Each is a reasonable way to imitate a rerun of the trial. Would the conclusion have been different
# with another? And where they disagree, which is right?
#
# This chapter runs nine schemes on the trial, and then tests them on rain whose truth is known. The
# schemes come from the literature. The comparison is this book's, and is not in the paper.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - describe a bootstrap by what it redraws and what it holds fixed;
# - predict from its pools whether a block scheme will give back the fitted variances;
# - compare the coverage of several schemes fairly, on the same data sets;
# - judge whether making replicates more realistic makes an interval more honest.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 10_000  # B; those that redraw the wet gauges get a tenth
datasets = 800  # M
study_replicates = 100  # B, within each data set
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 250)
    datasets = min(datasets, 25)
    study_replicates = min(study_replicates, 50)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from itertools import product

import numpy as np
import pandas as pd

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)
common = {"level": level, "estimators": "tho", "rng": seed, "jobs": jobs}

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## Nine schemes
#
# Seven of the nine are **block schemes**. They split the residuals into day means and the rest, and
# build each new day from one day mean and the residuals of one donor day. They differ in how the
# donor is drawn, and in what is done about the pools having the wrong variances.
#
# | Scheme | Donor's chance | The pools |
# |---|---|---|
# | `preb0` | By size | Raw |
# | `preb1` | By size | Rescaled |
# | `preb2` | By size | Raw, with the replicates shifted |
# | `reb0` | Equal | Raw |
# | `reb1` | Equal | Rescaled as if days were of one size |
# | `reb2` | Equal | Raw, with the replicates shifted |
# | `mreb1` | Equal | Rescaled to suit equal chances |
#
# The `reb` family is that of [Chambers and Chandra (2013)](../book/bibliography.md). The `preb`
# family and `mreb1` are the versions of [Tho et al. (2025)](../book/bibliography.md) for unequal
# days, and `preb1` is the paper's choice. *Shifted* means that all the replicates are moved by
# one amount, so that their mean is the estimate. In full, those two schemes also correct the
# replicates of the variances. That step does not touch $\theta$, and the package leaves it out.
#
# The other two stand at opposite ends of trust in the model.
#
# - `parametric` believes all of it. It draws the day effects and the errors from Gaussian
#   distributions with the fitted variances, and never looks at a residual.
# - `cluster` believes only that days are independent and alike. It draws whole days with
#   replacement, each with its real rain, covariates and exposures, and gives each copy its own
#   day effect. Whatever ties the gauges of a day together is carried along, modelled or not.
#
# ## Nine intervals
#
# Throughout the chapter the estimator is `tho`.

# %%
schemes = ["preb0", "preb1", "preb2", "reb0", "reb1", "reb2", "mreb1", "parametric", "cluster"]
fewer = max(replicates // 10, 200)
boots = {s: rainattr.bootstrap(fit, replicates, scheme=s, **common) for s in schemes}


# %% tags=["hide-input"]
def gather(tables):
    rows = {k: pd.concat([t().loc["tho"], t("variances")["mean"]]) for k, t in tables.items()}
    return pd.DataFrame(rows).T.rename(columns=lambda c: c.replace("_variance", " variance"))


summary = gather({s: b.summary for s, b in boots.items()})
noise = gather({s: b.monte_carlo_error for s, b in boots.items()})
ax = plots.intervals(summary)
for end in summary.loc["preb1", ["low", "high"]]:
    ax.axvline(end, color=plots.COLOURS["neutral"], lw=0.8, zorder=0)
show.figure(
    f"One estimate and nine {100 * level:g}% intervals. The grey lines carry the ends of the "
    "paper's scheme, `preb1`, down the page.",
    alt="Nine horizontal intervals, one for each scheme, with the same point marked on each.",
)

# %% tags=["remove-cell"]
show.keep(summary, errors=noise)

# %% [markdown]
# The first table gives each interval's ends, in percent of natural rain, and its p-value. The
# second gives the replicates' mean and standard deviation.

# %% tags=["remove-input"]
p = [b.p_text("tho") for b in boots.values()]
show.table(summary[["low", "high"]].assign(p=p), errors=noise)
show.table(summary[["mean", "sd"]], errors=noise)
sd = summary["sd"].combine(noise["sd"], show.with_error)
show.text(
    f"Of the nine intervals in this run, {(summary['low'] > 0).sum()} lie wholly above zero. The "
    f"standard error is {sd['preb1']} points by `preb1`, and {sd['cluster']} by `cluster`, which "
    f"assumes the least. The p-values have Monte Carlo errors up to {noise['p_value'].max():.4f}."
)

# %% [markdown] tags=["check"]
# **Check yourself 1.** One scheme's interval is narrower than the rest. What follows?
#
# - **(a)** It estimates $\theta$ more precisely
# - **(b)** It claims more precision, rightly or wrongly
#
# <details><summary>Answer</summary>
#
# **(b).** With more data, narrower does mean better, which suggests (a). But all nine describe the
# same estimate from the same data, and no way of resampling can improve it.
#
# </details>

# %% [markdown]
# ## Which give back the variances?
#
# A narrow interval is only a bold claim, so we need tests. The first needs no knowledge of the
# truth. A block scheme imitates the fitted model, so refitting its replicates should on average
# give the fitted variances back.
#
# We can predict the outcome from the pools alone. Day effects have the variance of their pool. For
# the errors, average each day's mean square: by size if donors are drawn by size, and otherwise by
# day.

# %%
design, model = fit.design, fit.downwind
day, sizes = design.day, design.sizes
r = np.log(design.rain) - design.w @ model.coefficients.to_numpy()
u_hat = np.bincount(day, r) / sizes
s2 = np.bincount(day, (r - u_hat[day]) ** 2) / sizes
by_size, by_day = np.average(s2, weights=sizes), s2.mean()

# %% [markdown]
# The raw schemes use these pools as they stand. `preb1` and `reb1` both multiply the squared
# residuals by $\hat\sigma_e^2$ over their mean by size, which suits only the first of them. `mreb1`
# keeps the equal chances, and divides by the mean by day instead. One more difference is slight:
# `reb1` measures the day means' spread before it centres them.

# %%
var_u, var_e = model.day_variance, model.error_variance
pools = {
    "preb0": (u_hat.var(), by_size),
    "preb1": (var_u, by_size * var_e / by_size),
    "reb0": (u_hat.var(), by_day),
    "reb1": (u_hat.var() * var_u / np.mean(u_hat**2), by_day * var_e / by_size),
    "mreb1": (var_u, by_day * var_e / by_day),
    "parametric": (var_u, var_e),
}
predicted = pd.DataFrame(pools, index=["day variance", "error variance"]).T

# %% tags=["hide-input"]
found, found_noise = (table.loc[[*pools, "cluster"], list(predicted)] for table in (summary, noise))
assert abs(found - predicted).le(4 * found_noise + 0.01 * found).loc[list(pools)].all(axis=None)
for name in predicted:
    both = pd.DataFrame({"Refitted": found[name]}).assign(Predicted=predicted[name])
    table = both[["Predicted", "Refitted"]].rename_axis(name.capitalize())
    show.table(table, 4, errors=found_noise[name].rename("Refitted"))
kept = (predicted / [var_u, var_e]).map("{:.0%}".format).apply(show.listed, axis="columns")
show.text(
    "The package's refits agree with our predictions, to within 1% plus four errors. "
    f"Of the fitted day and error variances, `preb1` and `mreb1` give back {kept['preb1']}. The "
    f"raw pools of `preb0` give back {kept['preb0']}, and `reb1` gives back {kept['reb1']}."
)

# %% [markdown]
# The prediction for `parametric` is the fitted variances themselves. `cluster` has no pools to
# predict from. `preb2` and `reb2` draw the same replicates as `preb0` and `reb0`, and so share
# their rows.
#
# Now look back at the intervals. The schemes that lose error variance should be the narrow ones.

# %% [markdown] tags=["check"]
# **Check yourself 2.** The raw pools hold far too much day variance. Why does that widen their
# intervals so little?
#
# - **(a)** Targets and controls often share a day
# - **(b)** The refit corrects the variances
#
# <details><summary>Answer</summary>
#
# **(a).** A day effect cancels when gauges of one day are compared. As for (b), the refit can only
# measure the variance that a replicate was given, as the tables show.
#
# </details>

# %% [markdown]
# Passing this test is not everything. `preb1` and `mreb1` reach the same variance by different
# roads. `mreb1` often picks a donor with little or no spread, and makes up for it by stretching all
# the others. Its errors have the right variance but heavier tails, and $\theta$ is computed from
# their exponentials.
#
# ## Which cover the truth?
#
# The real test of an interval is how often it holds the true value, and for that we need a
# [simulation](06-simulation-study.ipynb). Nine bootstraps within each of many data sets would take
# too long at the trial's full size, so we build two small trials. Each has 50 days, one ionizer
# that reaches a random half of the readings, and the variances that we have just fitted.
#
# The two differ in one respect. In the first the days are all of one size. In the second their
# sizes are spread like those of our trial, with about the same number of readings in all.

# %%
unequal = np.quantile(sizes, (np.arange(50) + 0.5) / 50, method="nearest")
equal = np.full(50, round(unequal.mean()))
small_spec = {"rain": "rain", "day": "day", "downwind": {"exposures": ["on"]}}


def small_trial(sizes, whole_days=False):
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(len(sizes)), sizes)
    on = (day if whole_days else rng.permutation(len(day))) % 2  # half are on
    table = pd.DataFrame({"day": day, "on": on, "rain": rng.lognormal(day % 3)})
    return rainattr.fit(rainattr.load(table, small_spec))


def known_rain(truth, rng):
    u = rng.normal(0, np.sqrt(var_u), size=truth.day.max() + 1)
    natural = np.exp(u[truth.day] + rng.normal(0, np.sqrt(var_e), size=len(truth.day)))
    return natural, natural * np.exp(0.2 * truth.is_target)


# %% [markdown]
# The rain in `small_trial` is only a placeholder, which lets the table be fitted. The scenario
# `known_rain` makes the rain of every data set, with a true coefficient of 0.2. A seed gives the
# same data sets whatever the scheme, so no scheme meets easier weather than another.


# %%
def try_scheme(small, scheme, n):
    settings = common | {"scheme": scheme, "scenario": known_rain}
    study = rainattr.simulate(small, n, study_replicates, **settings)
    sets = study.datasets.set_index("dataset")
    too_high, too_low = sets["low"] > sets["truth"], sets["high"] < sets["truth"]
    scores = {"Coverage": ~(too_high | too_low), "Too high": too_high, "Too low": too_low}
    return (100.0 * pd.DataFrame(scores)).assign(Width=sets["high"] - sets["low"])


designs = {"Equal days": small_trial(equal), "Unequal days": small_trial(unequal)}
# With equal days, these three draw the very same replicates as a scheme that comes before them.
twins = {"reb0": "preb0", "reb2": "preb2", "mreb1": "preb1"}
scores = {}
for d, s in show.progress(list(product(designs, schemes)), "Schemes"):
    is_twin = d == "Equal days" and s in twins
    scores[d, s] = scores[d, twins[s]] if is_twin else try_scheme(designs[d], s, datasets)
scores = pd.concat(scores)

# %% [markdown]
# Shared data sets also give a sharper way to compare two schemes. For each data set, subtract the
# score of `preb1` from that of the other. Where both cover, or both miss, the difference is 0, so
# the luck of the weather cancels. The mean of these *paired* differences is the gap in coverage.

# %%
covers = scores["Coverage"].unstack(level=1)
gaps = covers.drop(columns="preb1").sub(covers["preb1"], axis="index")
scores["Gap"] = gaps.stack().swaplevel()
grouped = scores.groupby(level=[0, 1], sort=False)
result, result_noise = grouped.mean(), grouped.sem().replace(0, np.nan)  # ties give no error

# %% tags=["hide-input"]
cover, reach = result["Coverage"], 2 * result_noise["Coverage"]
points = pd.DataFrame({"estimate": cover, "low": cover - reach, "high": cover + reach})
plots.intervals(points.reset_index(0), hue="level_0", reference=100 * level, label="Coverage (%)")
show.figure(
    f"Coverage in {datasets:,} simulated small trials, with two errors to each side. "
    "The dotted line is the stated level. Within each colour, look for schemes that lag behind.",
    alt="Pairs of points with error bars for nine schemes, with equal and with unequal days.",
)

# %% [markdown]
# Do not expect even a perfect scheme to reach the stated level. The percentiles of $B$ replicates
# lie a little too far in, which multiplies the coverage by about $(B - 1)/(B + 1)$. With 100
# replicates, 95% becomes about 93%. A "?" marks a gap whose error this run cannot estimate.


# %% tags=["remove-input"]
def by_design(measure, title):
    values, errors = (table[measure].unstack(0).loc[schemes] for table in (result, result_noise))
    show.table(values.rename_axis(title), 1, errors=errors)


by_design("Coverage", "Coverage (%)")
by_design("Gap", "Gap from preb1 (points)")
lags = result["Gap"].combine(result_noise["Gap"], lambda gap, error: show.exceeds(0, gap, error))
behind = {d: show.listed(f"`{s}`" for s in schemes if lags[d, s] == "Yes") for d in designs}
show.text(
    f"The equal days have {equal[0]} readings each, and the unequal ones from {unequal.min()} to "
    f"{unequal.max()}. Each interval is from $B$ = {study_replicates:,} replicates.\n\n"
    "Which schemes cover less often than `preb1`, by more than three errors of the "
    f"gap? **With equal days, {behind['Equal days']}. With unequal days, {behind['Unequal days']}"
    ".** A scheme that is not named may still lag, by less than a run of this size can show."
)

# %% [markdown] tags=["aside"]
# **Aside: the misses on each side, and the widths.** *Too high* and *too low* count the intervals
# that lie wholly above and wholly below the truth.

# %% tags=["aside", "remove-input"]
by_design("Too high", "Too high (%)")
by_design("Too low", "Too low (%)")
by_design("Width", "Width (points)")

# %% [markdown]
# A scheme that does not rescale its residuals holds too little error variance, and can lag in
# either design. With equal days that lag is slight, and whether it passes three errors depends on
# the seed. There each `preb` scheme and its `reb` twin are in effect one scheme, so a clear gap
# between twins in the second design is the work of the unequal days. Compare schemes within a
# design, since they share its luck. And a gap says which scheme covers more often, not which is
# nearer the stated level.
#
# Do not read more into the study than it holds. Its rain follows the model exactly, which is the
# home ground of `parametric` and gives `cluster` no chance to show its worth. The case for
# `cluster` is a world in which the model has missed something, such as
# [correlation between neighbouring gauges](12-spatial-model.ipynb).
#
# ## Should the replicates look more like rain?
#
# A `preb1` replicate is unrealistic in several ways. The same gauges are wet every time. A reading
# can be 0.03 mm, though a real gauge counts in tips of 0.2 mm. And when a large day effect meets a
# large error, the reading can exceed anything on record. The authors' R package, RainAttr, has
# options that mend these things. They are not in the paper. Here they go in the `[bootstrap]`
# section of a trial's [spec](../book/reference/spec.md), and each is off unless you set it.
#
# - `redraw_wet_gauges` draws each downwind gauge-day wet or dry, from a logistic model.
# - `tip` rounds small readings to a whole number of tips, and to at least one.
# - `gauge_limits` replaces a reading above the upper limit by a uniform draw between the limits.
# - `total_limits` rescales all the rain if its total falls outside the limits.
#
# We try each alone, and then all together, at the values that RainAttr uses by default. The fit
# and the estimate stay the same. Only the replicates change.

# %%
options = {
    "redraw_wet_gauges": True,
    "tip": 0.2,
    "gauge_limits": [100, 175],
    "total_limits": [6000, 60_000],
}
choices = {key.replace("_", " "): {key: value} for key, value in options.items()}
choices["all four"] = options

variants = {"none": boots["preb1"]}
for label, chosen in choices.items():
    n = fewer if "redraw_wet_gauges" in chosen else replicates
    refit = rainattr.fit(trial.respecify(bootstrap=chosen))
    variants[label] = rainattr.bootstrap(refit, n, scheme="preb1", **common)

# %% [markdown]
# Compare each row with the first, which is the paper's bootstrap. Look at the spread of $\theta$
# and the interval's ends, and then at the variances that the refitted replicates give back.

# %% tags=["remove-input"]
varied = gather({key: b.summary for key, b in variants.items()})
errors = gather({key: b.monte_carlo_error for key, b in variants.items()})
show.table(varied[["sd", "low", "high"]], errors=errors)
show.table(varied[list(predicted)], 3, errors=errors)
draws = pd.DataFrame({key: variants[key].replicates()["tho"] for key in ("none", "tip")})
error = ((draws - draws.mean()) ** 2 / (2 * draws.std())).eval("tip - none").sem()  # delta method
tip, plain = varied.loc["tip"], varied.loc["none"]
show.text(
    f"With `tip` alone, the replicates keep {tip['error variance'] / var_e:.0%} of the fitted "
    f"error variance. Their standard deviation of $\\theta$, {tip['sd']:.2f}, "
    f"{show.compare(tip['sd'], plain['sd'], error)} the {plain['sd']:.2f} with no option set."
)

# %% [markdown]
# Realism can mislead. The model was fitted to readings that had *already* been through a tipping
# gauge, so its variances describe tipped rain. Tipping the replicates applies the floor a second
# time: every reading below one tip is pulled up to it, and on the log scale that is a long way. The
# replicates then look more like rain and vary less than the data did. An interval that narrows for
# this reason has not learned anything new.
#
# Redrawing the wet gauges has a limit of its own. It draws each gauge independently, given its
# covariates, whereas real rain comes to many gauges at once. So it spreads about the same number of
# wet readings over more days than the trial had.
#
# ## So, which?
#
# This is the book's advice, and not the paper's. Among the block schemes, start with `preb1`. It
# gives back both variances whatever the day sizes, and it does so without inflating the tails. Then
# run `cluster` as a second opinion, since it rests on different assumptions. If the two tell the
# same story, the story does not hang on the choice of scheme. If they do not, report both and look
# for what the model has missed. Whatever you choose, choose before you see the intervals.
#
# All nine still lean on one model. [The next chapter](10-randomisation.ipynb) tests the interval
# against the trial's own schedule, and [the verdict](17-verdict.ipynb) weighs the choices together.

# %% [markdown] tags=["check"]
# **Check yourself 3.** Suppose that all nine intervals lie above zero. What does that rule out?
#
# - **(a)** That the gain is luck, since nine tests agree
# - **(b)** That the gain comes from a fault in the model
# - **(c)** That the answer hangs on which of these schemes we chose
#
# <details><summary>Answer</summary>
#
# **(c).** Nine sounds like a lot of evidence, as in (a), but they all reuse one trial's rain and
# its luck. And all refit the same model, so a fault there, as in (b), moves them together.
#
# </details>

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A bootstrap is a model of how the trial might have gone otherwise. Schemes differ in what they
#   redraw and in what they trust.
# - Check that refitted replicates give back the fitted variances. It costs nothing, and its outcome
#   can be predicted from the pools.
# - Equal chances for donors are harmless with equal days. With unequal days they lose error
#   variance, unless the rescaling allows for it.
# - A narrow interval is not a virtue. Coverage is the test, and it needs a simulation.
# - Making replicates look like real readings can take away variance that the data really had.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Work out the interval of `preb2` from the estimate, and the rows for `preb0` in
# this chapter's first two tables of results. What fault is the shift meant to cure, and which does
# it leave?

# %% tags=["solution"]
raw = summary.loc["preb0"]
shifted = raw[["low", "high"]] + raw["estimate"] - raw["mean"]
assert np.allclose(shifted, summary.loc["preb2", ["low", "high"]])
show.text(f"From {shifted['low']:.2f}% to {shifted['high']:.2f}%, and the package agrees.")

# %% [markdown] tags=["solution"]
# An estimator that is biased upward is too high in the trial, and its replicates are too high
# again. The shift takes away the second helping of bias, though not the first. It cannot change the
# width, so a scheme that has lost variance stays too narrow.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** We said that the errors of `mreb1` have heavier tails than those of `preb1`. Check
# this without drawing a replicate. For each scheme, find the chance that an error is exactly zero
# because its donor had one gauge, and the errors' kurtosis,
# $\mathrm{E}(e^4)/\{\mathrm{E}(e^2)\}^2$.

# %% [markdown] tags=["solution"]
# A residual's chance of being drawn is its day's chance divided by the day's size. Kurtosis does
# not depend on scale, so we can leave the rescaling out.

# %% tags=["solution"]
e_hat = r - u_hat[day]
tails = {}
for scheme, weights in {"preb1": np.ones(len(day)), "mreb1": 1 / sizes[day]}.items():
    second, fourth = (np.average(e_hat**power, weights=weights) for power in (2, 4))
    zero = 100 * np.average(sizes[day] == 1, weights=weights)
    tails[scheme] = {"One-gauge donors (%)": zero, "Kurtosis": fourth / second**2}
show.table(pd.DataFrame(tails).T, digits=1)

# %% [markdown] tags=["solution"]
# A Gaussian has a kurtosis of 3, which is the excess kurtosis of 0 that we met earlier. If many
# errors are zero and the variance is to stay the same, the others must be larger. Exponentiating
# turns those into downpours, and a downpour on one gauge can swing $\theta$.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** In our small trials, targets and controls shared their days. A
# trial might instead treat whole days. Predict what that does to the width of `preb0`, whose day
# variance is too large, and to the shortfall of `reb1`, whose error variance is too small. Then
# test your prediction with unequal days.

# %% tags=["solution"]
by_days = small_trial(unequal, whole_days=True)
again = pd.concat({s: try_scheme(by_days, s, datasets) for s in ["preb0", "preb1", "reb1"]})
by_scheme = again[["Coverage", "Width"]].groupby(level=0)
show.table(by_scheme.mean(), 1, errors=by_scheme.sem().replace(0, np.nan))

# %% tags=["solution", "remove-input"]
widths = {"Shared days": scores.sort_index().loc["Unequal days"], "Whole days": again}
widths = pd.concat(widths)["Width"].unstack(level=1)
ratios = widths[["preb0", "reb1"]].div(widths["preb1"], axis="index").groupby(level=0)
show.table(ratios.mean().rename_axis("Width over that of preb1"), errors=ratios.sem())

# %% [markdown] tags=["solution"]
# The first table is for whole days, with coverage in percent and width in points. The second sets
# each width against that of `preb1` on the same data set. When whole days are treated, day effects
# do not cancel between targets and controls. So the day variance matters more, which should widen
# `preb0`, and the error variance matters less, which should bring `reb1` nearer to `preb1`.
# A scheme with the wrong variances can look fine in one design and fail in the next.
