# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {replicates: 400, datasets: 40, study_replicates: 100}
# ---

# %% [markdown]
# # Did it reproduce?
#
# The last six chapters rebuilt a [paper](../book/bibliography.md) from its text and its data, with
# code written afresh. It would be easy to glance at our tables, find them much like the printed
# ones, and declare success. But a reader who hopes for agreement will usually see it. How close is
# close enough? And did we look at every number, or only at the ones that came out well?
#
# This chapter is the audit. It takes each number that the paper prints about the trial, computes
# it again, and lets a rule decide whether the two agree. The verdict at the end is the output of a
# cell. If you change the code and break something, the verdict changes too.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - tell the numbers that must match to the last digit from those that cannot;
# - derive a tolerance from rounding and from the Monte Carlo error of two runs;
# - test whether a check is able to fail;
# - say what a successful reproduction shows, and what it leaves open.

# %% tags=["parameters"]
data = "oman"  # with "simulated", nothing is compared
seed = 1
replicates = 10_000  # B
datasets = 500  # M
study_replicates = 1000  # B, within each data set
jobs = -1  # every core

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)
is_real = not trial.is_simulated

# %% tags=["remove-input"]
if not is_real:
    show.text(
        "**This run uses the simulated trial, so it compares nothing with the paper.** The tables "
        "below hold this run's own figures, for invented rain."
    )

# %% [markdown]
# ## What the paper prints
#
# The paper's numbers are copied, digit for digit, into the file `data/published.csv`, which
# `rainattr.published` reads. The package never uses them to compute a result. They are of several
# kinds, and each kind needs its own standard of agreement.

# %%
paper = rainattr.published()

# %% tags=["hide-input"]
standards = {
    "count": "Must be equal",
    "estimate": "Must round to the printed digits",
    "monte_carlo": "Must lie within rounding and Monte Carlo error",
    "extreme": "Shown, not judged",
    "setting": "An input: shown, not judged",
    "description": "Approximate: shown, not judged",
}
kinds = pd.DataFrame({"Numbers": paper["kind"].value_counts(), "Standard": standards})
show.table(kinds.loc[list(standards)].rename_axis("Kind"))

# %% [markdown]
# ## How close is close enough?
#
# **Rounding.** A value printed as 1.23 stands for anything from 1.225 to 1.235. So a number with
# $d$ decimals gets a tolerance of half a unit in its last place, $\tfrac12 10^{-d}$. Counts and
# estimates get nothing more, since the same data and the same formula must give the same answer.
#
# **Monte Carlo error.** A bootstrap percentile or a simulated bias depends on random draws, and
# ours are not the authors'. If our figure has a Monte Carlo error $s$, then theirs, from a run of
# the same size, has about the same. The runs are independent, so their difference has a standard
# error of $\sqrt{s^2 + s^2} = \sqrt2\,s$. We allow three of these:
#
# $$|\text{ours} - \text{published}| \le \tfrac12 10^{-d} + 3\sqrt2\,s.$$
#
# Why three, and not the customary two? We are about to make dozens of comparisons. At two standard
# errors, one honest comparison in twenty fails by chance, and so a perfect reproduction would
# often be marked wrong somewhere. At three, about one in 370 does.
#
# Two details complete the rule. If you run this chapter with $n$ draws where the paper had $n_0$,
# the $\sqrt2$ becomes $\sqrt{1 + n/n_0}$. And a p-value or a coverage is a *share* of draws, whose
# binomial error is zero whenever the count happens to be zero. For shares we therefore take $s$
# from the two runs pooled, as in the usual test of two proportions. In the code, `whole` is the
# value that a share is out of, 1 or 100, and is empty for any other figure.


# %%
def tolerance(ours, theirs):
    ratio = ours["draws"] / ours["paper_draws"]
    pooled = (ratio * ours["value"] + theirs["value"]) / (ratio + 1)
    binomial = np.sqrt(pooled * (ours["whole"] - pooled) / ours["draws"])
    error = binomial.fillna(ours["error"])
    return 0.5 * 10.0 ** -theirs["decimals"] + (3 * np.sqrt(1 + ratio) * error).fillna(0)


def judge(ours, theirs=paper):
    ours = ours.reindex(columns=["value", "error", "draws", "paper_draws", "whole"])
    theirs = theirs.loc[ours.index]
    is_judged = theirs["kind"].isin(["count", "estimate", "monte_carlo"])
    allowed = tolerance(ours, theirs).where(is_judged)
    gap = ours["value"] - theirs["value"]
    verdict = np.where(gap.abs() <= allowed, "agrees", "DIFFERS")
    verdict = np.where(is_judged, verdict, "not judged")
    return ours.assign(gap=gap, tolerance=allowed, verdict=verdict)


# %% [markdown]
# The next cell defines `report`, which only lays the results out. It also keeps a ledger of every
# number that we have computed, so that we can check at the end that none was passed over.

# %% tags=["hide-input"]
ledger = []


def written(values, places):
    texts = [f"{x:z.{d}f}" if pd.notna(x) else "–" for x, d in zip(values, places, strict=True)]
    return [text.replace("-", "−") for text in texts]


def report(ours):
    ours = ours.to_frame("value") if isinstance(ours, pd.Series) else ours
    ledger.append(ours)
    theirs = paper.loc[ours.index]
    places = theirs["decimals"] + theirs["kind"].map({"estimate": 2, "description": 1})
    places = places.fillna(theirs["decimals"]).astype(int)
    places += ours.index.str.contains("mse_theta|mse_mean_a|p_value")
    columns = {"This run": written(ours["value"], places)}
    if "error" in ours:
        columns["±"] = written(ours["error"], places + ours.index.str.contains("mse_theta"))
    if is_real:
        judged = judge(ours)
        columns = {"Paper": theirs["printed"].str.replace("-", "−"), **columns}
        if theirs["kind"].isin(["estimate", "monte_carlo"]).any():
            columns["Tolerance"] = written(judged["tolerance"], places)
        columns["Verdict"] = judged["verdict"]
    table = pd.DataFrame(columns, ours.index)
    show.table(table.set_axis(theirs["quantity"].to_list()))


# %% [markdown]
# ## The trial
#
# We begin with the counts: the paper's Table 1, and the sizes given in its text. They are dull, but
# they come first for a reason. If we have kept different rows from the authors, nothing after this
# point can be expected to match.

# %%
years = trial.table.groupby("Year")
ionizers = years[list(trial.spec.randomisation.switches)].count().gt(0).sum(axis="columns")
gauges = years[trial.spec.gauge].nunique()
sizes = pd.Series(fit.design.sizes).agg(["min", "max"])

counts = [ionizers.add_prefix("ionizers:"), gauges.add_prefix("gauges:")]
report(pd.concat([*counts, pd.Series(fit.counts), sizes.add_prefix("day_size:")]))

# %% [markdown]
# ## The model and the attribution
#
# Next is the paper's Table 2, from [the model for rain](02-rain-model.ipynb). This is a demanding
# test. The expected log rain is itself the output of the upwind model, so an error in either stage
# would show here. We print two more decimals than the paper does.

# %%
model = fit.downwind
variances = {"day_variance": model.day_variance, "error_variance": model.error_variance}
report(pd.concat([model.coefficients.add_prefix("coef:"), pd.Series(variances)]))

# %% [markdown]
# The text derives a few more numbers from that fit, among them the two
# [attributions](04-attribution.ipynb) that are the paper's headline.

# %%
both = ["tho", "chambers"]
rows = {name: fit.gauge_days(name) for name in both}
share = model.day_variance / (model.day_variance + model.error_variance)
theta = fit.attribution().loc[both, "percent_of_natural"]

derived = {"day_share": share, "day_percent": 100 * share}
derived["lambda:chambers"] = rows["chambers"]["adjustment"].iloc[0]
report(pd.concat([pd.Series(derived), theta.add_prefix("theta:")]))

# %% [markdown]
# ## The bootstrap
#
# Now for the figures that depend on random draws. We run [the bootstrap](05-preb-bootstrap.ipynb)
# again. A seed fixes the replicates, so with the same seed and sizes these are the very numbers of
# that chapter, which also explains the Monte Carlo error of a percentile. The ± column is $s$.


# %%
def bootstrap_figures(boot, name):
    draws, noise = boot.replicates()[name], boot.monte_carlo_error().loc[name]
    figures = {"min": (draws.min(), np.nan)}
    for q in (0.025, 0.25, 0.5, 0.75, 0.975):
        reach = 2 * np.sqrt(q * (1 - q) / len(draws))
        below, above = draws.quantile(np.clip([q - reach, q + reach], 0, 1))
        figures[f"{100 * q:g}%"] = draws.quantile(q), (above - below) / 4
    figures["max"] = draws.max(), np.nan
    for key in ("mean", "sd", "p_value"):
        figures[key] = boot.summary().loc[name, key], noise[key]
    table = pd.DataFrame(figures, index=["value", "error"]).T
    table.loc["p_value", "whole"] = 1
    table = table.assign(draws=len(draws), paper_draws=paper.loc["replicates", "value"])
    return table.add_prefix(f"boot:{name}:", axis="index")


common = {"estimators": both, "rng": seed, "jobs": jobs}
boot = rainattr.bootstrap(fit, replicates, **common)
report(pd.concat(bootstrap_figures(boot, name) for name in both))

# %% tags=["remove-input"]
for name in both:
    if boot.summary().loc[name, "p_value"] == 0:
        show.text(
            f"No replicate of `{name}` fell at or below zero. The table shows that share as it is, "
            f"and the p-value is to be read as $p$ {boot.p_text(name)}."
        )

# %% [markdown]
# The minimum and the maximum are shown, but not judged. Each is the single most extreme of
# thousands of replicates, and one invented cloudburst can move it by many points. One run gives no
# useful standard error for such a figure, and nothing in the paper's argument rests on it.
#
# ## The simulation study
#
# Last comes the paper's Table 4, from [the simulation study](06-simulation-study.ipynb). Again the
# same seed gives the numbers of that chapter. The paper states the MSE of $\theta$ as a proportion,
# so we divide our squared percentage points by $100^2$.

# %%
study = rainattr.simulate(fit, datasets, study_replicates, **common)
figures = pd.DataFrame(
    {"value": study.summary().stack(), "error": study.monte_carlo_error().stack()}
)
figures.index = [f"sim:{name}:{measure}" for name, measure in figures.index]
figures.loc[figures.index.str.endswith("mse_theta")] /= 100**2
figures.loc[figures.index.str.endswith("coverage"), "whole"] = 100
report(figures.assign(draws=datasets, paper_draws=paper.loc["datasets", "value"]))

# %% [markdown]
# Read the tolerances as well as the verdicts, for some of these tests are weak. The MSE of $\theta$
# is printed to one significant figure, so rounding alone leaves it a wide berth. The MSE of $A$ is
# ruled by a few data sets with huge readings, and two honest runs can differ a good deal. Agreement
# on such a row says little. The biases and the coverages carry the weight.
#
# ## The settings
#
# The remaining numbers are choices, not findings, and it would be no achievement to match them. We
# list them so that you can see whether this run was made at the paper's sizes. The paper also
# describes the first year's gauges as a roughly regular grid. Beside its spacing we put the median
# distance from a gauge to its nearest neighbour.

# %% tags=["hide-input"]
first_year = trial.table[trial.table["Year"] == trial.table["Year"].min()]
places = first_year.groupby(trial.spec.gauge)[["Gauge.Latitude", "Gauge.Longitude"]].first()
km = 111.195 * places * [1, np.cos(np.radians(places["Gauge.Latitude"].mean()))]
settings = {
    "corridor_length": trial.spec.corridors.length_km,
    "corridor_width": trial.spec.corridors.width_km,
    "replicates": boot.n_resamples,
    "datasets": study.n_datasets,
    "study_replicates": study.n_resamples,
    "level": 100 * study.level,
    "significance": 100 * (1 - boot.level),
    "gauge_spacing": np.median(KDTree(km).query(km, k=2)[0][:, 1]),
}
report(pd.Series(settings))

# %% [markdown]
# ## The claims in words
#
# A paper is more than its numbers. It also says things about them, and what it says can be turned
# into conditions that are true or false.

# %% tags=["hide-input"]
tho, chambers = rows["tho"], rows["chambers"]
control = tho["role"] == "Control"
targets = model.coefficients.filter(regex="^Target")
result = study.summary().abs()
claims = {
    "Most days have fewer than 20 wet gauges": np.mean(fit.design.sizes < 20) > 0.5,
    "Only H4 and H6 have negative target coefficients": (
        list(targets.index[targets < 0]) == ["Target.H.04", "Target.H.06"]
    ),
    "The adjustment of chambers is below every adjustment of tho": (
        chambers["adjustment"].max() < tho["adjustment"].min()
    ),
    "chambers attributes at least as much as tho to every gauge-day": (
        chambers["attribution"].ge(tho["attribution"]).all()
    ),
    "tho attributes nothing to any control": tho["attribution"][control].eq(0).all(),
    "chambers attributes something to every control": chambers["attribution"][control].ne(0).all(),
    "Both bootstrap p-values are significant": boot.summary()["p_value"].lt(1 - boot.level).all(),
    "tho has the smaller bias and MSE on every measure": (
        result.loc["tho"].lt(result.loc["chambers"]).drop("coverage").all()
    ),
    "The coverage of tho is the nearer to the stated level": (
        (result["coverage"] - 100 * study.level).abs().idxmin() == "tho"
    ),
}
claims = pd.Series(claims, name="Holds in this run")
if is_real:
    show.table(claims)
else:
    show.text("The claims are about Oman, so they are not checked on the simulated trial.")

# %% [markdown]
# That list is a selection, and two statements that it leaves out need qualifying. The paper says
# that half of the ionizers were on each day, and [the first chapter](01-oman-trial.ipynb) counts
# the exceptions. It also reads its Figure 8 as showing that its estimator is unbiased, while its
# Table 4 prints a small bias. We audit the table here, and return to the word in
# [the next chapter](08-remaining-bias.ipynb).
#
# ## The verdict
#
# First we make sure that the audit is complete. Every published number must appear in the ledger,
# once. If somebody adds a row to the file and forgets to compute it, this cell fails.

# %%
ours = pd.concat(ledger)
assert sorted(ours.index) == sorted(paper.index)
assert ours["value"].notna().all()
print(f"All {len(paper)} published numbers have a counterpart in this run.")

# %% tags=["remove-input", "front-verdict"]
if is_real:
    audit = judge(ours).join(paper[["kind", "quantity"]])
    judged = audit[audit["verdict"] != "not judged"]
    agrees, is_random = judged["verdict"] == "agrees", judged["kind"] == "monte_carlo"
    run_sizes = ["replicates", "datasets", "study_replicates"]
    is_smaller = (audit.loc[run_sizes, "gap"] < 0).any()

    def tally(passed):
        return f"all {len(passed)}" if passed.all() else f"{passed.sum()} of {len(passed)}"

    opening = "reproduces" if agrees.all() and claims.all() else "does not wholly reproduce"
    show.text(
        f"**The paper {opening}** in this run: {tally(agrees[~is_random])} of its counts and "
        f"estimates match to the last printed digit, and {tally(agrees[is_random])} of the "
        "bootstrap and simulation figures that can be judged agree within the noise of the "
        "random draws behind them"
        + ("" if claims.all() else f", while {tally(claims)} of its claims in words hold")
        + (", though this run is smaller than the paper's." if is_smaller else ".")
    )
else:
    show.text("This run used the simulated trial, so it gives **no verdict** on the paper.")

# %% tags=["hide-input"]
if is_real:
    used = (judged["gap"] / judged["tolerance"])[is_random]
    names = used.index.str.split(":").str[1]
    labels = judged["quantity"][is_random].str.rpartition(",")[0]
    labels = labels.radd(np.where(used.index.str.startswith("boot"), "Bootstrap: ", "Study: "))
    _, ax = plt.subplots(figsize=(7, 4.6))
    ax.axvspan(-1, 1, color=plots.COLOURS["neutral"], alpha=0.15, lw=0, label="Agrees")
    ax.axvline(0, color=plots.COLOURS["truth"], lw=0.8)
    for name, marker in zip(both, "oD", strict=True):
        mine = names == name
        ax.plot(used[mine], labels[mine], marker, color=plots.COLOURS[name], label=name)
    ax.invert_yaxis()
    ax.set(xlabel="This run less the paper, as a share of the tolerance")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)
    show.figure(
        "How much of its tolerance each random figure uses. Points from one run share their "
        "draws, so they tend to lean the same way.",
        alt="A dot plot of the differences from the paper, against a band from minus one to one.",
    )

# %% tags=["remove-input"]
if is_real:
    failures = "; ".join(judged["quantity"][~agrees])
    show.text(
        f"The random figure that is furthest out takes {used.abs().max():.0%} of its tolerance. "
        + (f"These differ: {failures}. " if failures else "")
        + f"Besides the settings, {(audit['kind'] == 'extreme').sum()} minima and maxima and the "
        "gauges' spacing were not judged."
    )

# %% [markdown]
# If a random figure fails when you run this chapter, do not hunt for a seed that passes. That would
# turn the test into a formality. Run it at a larger size: bad luck in your draws will fade, and a
# real difference will stay.
#
# ## Where the text needed interpreting
#
# A reproduction should also report where following the text to the letter was not enough. The
# paper does not list the covariates of its upwind model, but refers to Chambers et al. (2022), so
# they had to come from outside it. And its formula for the covariance of $\hat\beta$ has
# [two readings](04-attribution.ipynb), which we now put to the same rule as everything else.

# %% tags=["hide-input"]
z, sigma = fit.design.z, model.covariance.to_numpy()
q = z.shape[1]
readings = {
    "Block of the inverse": sigma[-q:, -q:],
    "Inverse of the block, as printed": np.linalg.inv(np.linalg.inv(sigma)[-q:, -q:]),
}
by_reading = {}
for label, covariance in readings.items():
    adjustment = np.exp(-0.5 * np.sum(z @ covariance * z, axis=1))
    natural = tho["rain"] * adjustment * np.exp(-tho["effect"])
    by_reading[label] = 100 * (tho["rain"].sum() / natural.sum() - 1)
assert np.isclose(by_reading["Block of the inverse"], theta["tho"])

# %% tags=["remove-input"]
tried = pd.DataFrame({"θ (%)": by_reading})
if is_real:
    tried["Verdict"] = [
        judge(pd.DataFrame({"value": value}, ["theta:tho"]))["verdict"].item()
        for value in by_reading.values()
    ]
show.table(tried, digits=4)
show.text(
    f"The readings are {np.ptp(tried['θ (%)']):.2f} percentage points apart, while the bootstrap's "
    f"standard deviation is {boot.summary().loc['tho', 'sd']:.1f}. The choice matters to an audit "
    "and hardly at all to the conclusion."
    + (
        f" A last point is only one of wording. The paper speaks of "
        f"{paper.loc['n_days', 'printed']} trial days, but its data cover {len(trial.days)}. We "
        "took it to mean the days with rain at some downwind gauge."
        if is_real
        else ""
    )
)

# %% [markdown]
# ## What a reproduction shows
#
# When independent code reaches a paper's numbers from the same data, we learn that the paper and
# its sources describe the method well enough to follow, and that the results are not the work of a
# slip in one program. That is worth knowing, and it is possible only because the authors published
# their data.
#
# It does not show that the conclusion is true. We made the same assumptions as the authors, on
# purpose, and a mistaken assumption reproduces as faithfully as a sound one. The second part of the
# book changes the assumptions one at a time, starting with
# [the bias that remains](08-remaining-bias.ipynb).

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Let a rule decide what counts as agreement, and apply it to every number.
# - A deterministic result must match to its last printed digit. A simulated one cannot, and its
#   tolerance must allow for the noise of both runs.
# - A pass means little where the tolerance is wide, so report the tolerance too.
# - Reproducing a result checks its arithmetic and its description, not its assumptions.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A paper reports a coverage of 90% from 500 data sets. What tolerance does our rule
# give if you also use 500, leaving rounding aside? What if you use 50, or a million? Why does it
# not shrink to nothing?

# %% tags=["solution"]
yours = pd.Index([50, 500, 1_000_000], name="Your data sets")
allowed = 300 * np.sqrt(0.9 * 0.1 * (1 / yours + 1 / 500))
show.table(pd.Series(allowed, yours, name="Tolerance (points)"), digits=1)

# %% [markdown] tags=["solution"]
# Your own error vanishes, but the published figure keeps the error of its 500 data sets for ever.
# Notice also that a small run earns a wide tolerance. The lazier the reproduction, the easier it is
# to pass, which is why the verdict says so when a run is smaller than the paper's.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A check that cannot fail is worth nothing. Suppose that we had misread Algorithm 1
# and given every donor day the same chance, much as the scheme `reb1` does. Would the audit have
# noticed? Which figures would give it away?

# %% [markdown] tags=["solution"]
# We judge the wrong bootstrap by the same rule. On the simulated trial, this chapter's own run
# stands in for the paper.

# %% tags=["solution"]
wrong = rainattr.bootstrap(fit, replicates, scheme="reb1", estimators="tho", rng=seed + 1)
mistaken = bootstrap_figures(wrong, "tho")
if is_real:
    caught = judge(mistaken)
else:
    stand_in = paper.assign(value=ours["value"])
    caught = judge(mistaken.assign(paper_draws=replicates), stand_in)
caught = caught[caught["verdict"] != "not judged"].drop("boot:tho:p_value")
columns = caught[["value", "error", "gap", "tolerance", "verdict"]]
show.table(columns.rename(index=paper["quantity"]), digits=3)

# %% tags=["solution", "remove-input"]
show.text(
    f"The mistake fails {(caught['verdict'] == 'DIFFERS').sum()} of these {len(caught)} "
    "comparisons. Equal chances take variance from the replicates and move their centre much "
    "less, so the standard deviation and the outer percentiles are the figures to watch. An "
    "audit of the median alone could well miss it, and so could one with few replicates."
)

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** Our tolerances trust each run's estimate of its own Monte Carlo
# error. Repeat the simulation study twenty times, without its bootstrap. For `tho`, compare the
# spread of each figure between runs with the errors that the runs claim. Which claim is the least
# dependable?

# %% tags=["solution"]
seeds = range(seed + 1, seed + 21)
runs = [rainattr.simulate(fit, datasets, 0, estimators="tho", rng=k) for k in seeds]
found = pd.concat(run.summary() for run in runs)
claimed = pd.concat(run.monte_carlo_error() for run in runs)
ratios = (claimed / found.std()).agg(["min", "median", "max"]).T
show.table(ratios.rename_axis("Claimed error ÷ spread between runs"))

# %% tags=["solution", "remove-input"]
swing = ratios["max"] / ratios["min"]
show.text(
    f"A median near 1 means that a typical run knows its own error. With {len(runs)} runs the "
    f"spread is itself uncertain by {1 / np.sqrt(2 * (len(runs) - 1)):.0%} or more, so do not read "
    f"the medians too closely. The least steady claim is for `{swing.idxmax()}`, where the largest "
    f"is {swing.max():.1f} times the smallest. When scores have a heavy tail, a run that misses "
    "the rare huge ones reports both a low mean and a low error. Such a row will fail the audit by "
    "chance more often than once in 370."
)
