# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     follows: 06-simulation-study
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
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 400)
    datasets = min(datasets, 40)
    study_replicates = min(study_replicates, 100)

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.spatial import KDTree

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)
is_real = not trial.is_simulated

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is compared with the paper.")

# %% [markdown]
# ## What the paper prints
#
# The paper's numbers are copied, digit for digit, into `data/published.csv`. The package never uses
# them to compute a result. Each kind needs its own standard of agreement.
#
# | Kind | Standard |
# |---|---|
# | A count | Must be equal |
# | An estimate | Must round to the printed digits |
# | A figure from random draws | Must lie within rounding and the noise of the draws |
# | An extreme, a setting or a description | Shown, not judged |

# %%
paper = rainattr.published()

# %% [markdown]
# ## How close is close enough?
#
# **Rounding.** A value printed as 1.23 stands for anything from 1.225 to 1.235. So a number with
# $d$ decimals gets a tolerance of half a unit in its last place, $\tfrac12 10^{-d}$. Counts and
# estimates get nothing more, since the same data and the same formula must give the same answer.
#
# **Random draws.** A bootstrap percentile or a simulated bias depends on the draws, and ours are
# not the authors'. If our figure has a Monte Carlo error $s$, then theirs, from a run of the same
# size, has about the same. The runs are independent, so their difference has a standard error of
# $\sqrt{s^2 + s^2} = \sqrt2\,s$. We allow three of these:
#
# $$|\text{ours} - \text{theirs}| \le \tfrac12 10^{-d} + 3\sqrt2\,s.$$
#
# Why three, and not the customary two? We are about to make dozens of comparisons. At two standard
# errors, one honest comparison in twenty fails by chance, and so a perfect reproduction would
# often be marked wrong somewhere. At three, about one in 370 does.

# %% [markdown] tags=["check"]
# **Check yourself 1.** Your code and the authors' use the same data and the same method. Which
# difference shows that something is wrong?
#
# - **(a)** Their bootstrap percentile is 3.40, and yours is 3.31 ± 0.07
# - **(b)** Their coefficient is 0.412, and yours is 0.414
#
# <details><summary>Answer</summary>
#
# **(b).** The gap in (a) is much larger, but it is the kind that another seed would give. Nothing
# in a coefficient is drawn at random, so even a small gap beyond rounding needs a cause.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: the rule in code.** Two details complete the rule. If you run this chapter with $n$ draws
# where the paper had $n_0$, the $\sqrt2$ becomes $\sqrt{1 + n/n_0}$. And a p-value or a coverage is
# a *share* of draws, whose binomial error is zero whenever the count happens to be zero. For shares
# we therefore take $s$ from the two runs pooled, as in the usual test of two proportions. In the
# code, `whole` is the value that a share is out of, 1 or 100, and is empty for any other figure.
#
# A very small run may not know its own $s$. Such a figure gets no tolerance, and is not judged.


# %% tags=["aside"]
def tolerance(ours, theirs):
    ratio = ours["draws"] / ours["paper_draws"]
    pooled = (ratio * ours["value"] + theirs["value"]) / (ratio + 1)
    binomial = np.sqrt(pooled * (ours["whole"] - pooled) / ours["draws"])
    noise = 3 * np.sqrt(1 + ratio) * binomial.fillna(ours["error"])
    return 0.5 * 10.0 ** -theirs["decimals"] + noise.where(theirs["kind"] == "monte_carlo", 0)


def judge(ours, theirs=paper):
    theirs = theirs[theirs.index.isin(ours.index)]
    ours = ours.reindex(theirs.index, columns=["value", "error", "draws", "paper_draws", "whole"])
    is_judged = theirs["kind"].isin(["count", "estimate", "monte_carlo"])
    allowed = tolerance(ours, theirs).where(is_judged)
    gap = ours["value"] - theirs["value"]
    verdict = np.select([allowed.isna(), gap.abs() <= allowed], ["not judged", "agrees"], "DIFFERS")
    return ours.assign(gap=gap, tolerance=allowed, verdict=verdict)


# %% [markdown] tags=["aside"]
# `report` lays the results out. It also keeps a ledger of every number that we have computed, so
# that we can check at the end that none was passed over.

# %% tags=["aside"]
ledger = []


def report(ours, more_digits=1, estimator=None):
    ours = ours.to_frame("value") if isinstance(ours, pd.Series) else ours
    ledger.append(ours)
    rows = judge(ours).join(paper.drop(columns="value"))
    rows.index = rows["quantity"].str.removesuffix(f", {estimator}").rename(estimator)
    places = rows["decimals"] + more_digits
    table = pd.DataFrame({"Paper": rows["printed"].str.replace("-", "−")})
    table["This run"] = list(map(show.number, rows["value"], places))
    table["Verdict"] = rows["verdict"]
    if "error" in ours:
        errors = rows["error"].mask(rows["kind"] == "extreme", 0)
        table["This run"] = list(map(show.with_error, rows["value"], errors, places))
        limits = rows["tolerance"].combine(places, show.number)
        table["Verdict"] += (" (" + limits + ")").where(rows["tolerance"].notna(), "")
    show.table(table if is_real else table["This run"])


# %% [markdown]
# ## The trial
#
# We begin with the counts: the paper's Table 1, and the sizes given in its text. If we have kept
# different rows from the authors, nothing after this point can be expected to match.

# %% tags=["hide-input"]
years = trial.table.groupby("Year")
ionizers = years[list(trial.spec.randomisation.switches)].count().gt(0).sum(axis="columns")
gauges = years[trial.spec.gauge].nunique()
sizes = pd.Series(fit.design.sizes).agg(["min", "max"])

counts = [ionizers.add_prefix("ionizers:"), gauges.add_prefix("gauges:")]
report(pd.concat([*counts, pd.Series(fit.counts), sizes.add_prefix("day_size:")]), more_digits=0)

# %% [markdown]
# ## The model and the attribution
#
# Next is the paper's Table 2, from [the model for rain](02-rain-model.ipynb). This is a demanding
# test. The expected log rain is itself the output of the upwind model, so an error in either stage
# would show here. We print two more decimals than the paper does.

# %% tags=["hide-input"]
model = fit.downwind
variances = {"day_variance": model.day_variance, "error_variance": model.error_variance}
report(pd.concat([model.coefficients.add_prefix("coef:"), pd.Series(variances)]), more_digits=2)

# %% [markdown]
# The text derives a few more numbers from that fit, among them the two
# [attributions](04-attribution.ipynb) that are the paper's headline.

# %% tags=["hide-input"]
both = ["tho", "chambers"]
rows = {name: fit.gauge_days(name) for name in both}
share = model.day_variance / (model.day_variance + model.error_variance)
theta = fit.attribution().loc[both, "percent_of_natural"]

derived = {"day_share": share, "day_percent": 100 * share}
derived["lambda:chambers"] = rows["chambers"]["adjustment"].iloc[0]
report(pd.concat([pd.Series(derived), theta.add_prefix("theta:")]), more_digits=2)

# %% [markdown]
# ## The bootstrap
#
# Now for the figures that depend on random draws. We run [the bootstrap](05-preb-bootstrap.ipynb)
# again, with the same seed, and so get the very numbers of that chapter. The figure after each ± is
# $s$, and the one in brackets is the tolerance.

# %%
common = {"estimators": both, "rng": seed, "jobs": jobs}
boot = rainattr.bootstrap(fit, replicates, scheme="preb1", **common)


# %% [markdown] tags=["aside"]
# **Aside: gathering the bootstrap's figures.** The package gives $s$ for all but the three
# quartiles, for which we use chapter 5's formula. A "?" means that a run is too small to know it.


# %% tags=["aside"]
def bootstrap_figures(boot, name):
    draws, noise = boot.replicates()[name], boot.monte_carlo_error().loc[name]
    values = pd.concat([boot.summary().loc[name].drop("estimate"), draws.agg(["min", "max"])])
    table = pd.DataFrame({"value": values, "error": noise}).rename({"low": "2.5%", "high": "97.5%"})
    for q in (0.25, 0.5, 0.75):
        reach = 2 * np.sqrt(q * (1 - q) / len(draws))
        is_known = min(q, 1 - q) * len(draws) >= 5
        error = np.ptp(draws.quantile([q - reach, q + reach])) / 4 if is_known else np.nan
        table.loc[f"{q:.0%}"] = draws.quantile(q), error
    table.loc["p_value", "whole"] = 1
    table = table.assign(draws=len(draws), paper_draws=paper.loc["replicates", "value"])
    return table.add_prefix(f"boot:{name}:", axis="index")


# %% tags=["hide-input"]
for name in both:
    report(bootstrap_figures(boot, name), estimator=name)

# %% [markdown]
# A p-value of 0 is to be read as $p < 1/B$. The minimum and the maximum are not judged. One
# invented cloudburst can move either by many points, a single run gives them no useful error, and
# nothing in the paper's argument rests on them.
#
# ## The simulation study
#
# Last comes the paper's Table 4, from [the simulation study](06-simulation-study.ipynb). The paper
# states the MSE of $\theta$ as a proportion, so we divide our squared percentage points by $100^2$.
# The rows for $A$ mark the gauge-days' own attributions, as an aside in that chapter explains.

# %% tags=["hide-input"]
kept_in = os.environ.get("RAINATTR_STUDIES")  # In a build, chapter 6 has left the study there.
study = rainattr.simulate(fit, datasets, study_replicates, checkpoint=kept_in, **common)
figures = pd.DataFrame(
    {"value": study.summary().stack(), "error": study.monte_carlo_error().stack()}
)
figures.index = [f"sim:{name}:{measure}" for name, measure in figures.index]
figures.loc[figures.index.str.endswith("mse_theta")] /= 100**2
figures.loc[figures.index.str.endswith("coverage"), "whole"] = 100
figures = figures.assign(draws=datasets, paper_draws=paper.loc["datasets", "value"])
for name in both:
    report(figures.filter(like=f":{name}:", axis="index"), estimator=name)

# %% [markdown]
# Read the tolerances as well as the verdicts, for some of these tests are weak. The MSE of $\theta$
# is printed to one significant figure, so rounding alone leaves it a wide berth. The MSE of $A$ is
# ruled by a few data sets with huge readings, and two honest runs can differ a good deal. Agreement
# on such a row says little. The biases and the coverages carry the weight.

# %% [markdown] tags=["check"]
# **Check yourself 2.** You rerun the audit with a tenth of the data sets, and every figure still
# agrees. Is that stronger evidence, or weaker?
#
# - **(a)** Weaker
# - **(b)** Stronger: it passed even with less to go on
#
# <details><summary>Answer</summary>
#
# **(a).** A small run sounds like a handicap, as in (b). But its larger error widens the tolerance,
# so a wrong method passes more easily too. The verdict says so if a run is smaller than the
# paper's.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: the paper's settings.** The remaining numbers are choices, not findings. We list them so
# that you can see whether this run was made at the paper's sizes. The paper also describes the
# first year's gauges as a roughly regular grid. Beside its spacing we put the median distance from
# a gauge to its nearest neighbour.

# %% tags=["aside", "hide-input"]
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
# A paper also says things about its numbers, and those can be turned into conditions that are true
# or false. Here are the ones that need no random draws. Its claims about p-values, bias and
# coverage rest on the figures that we have just audited.

# %% tags=["hide-input"]
tho, chambers = rows["tho"], rows["chambers"]
control = tho["role"] == "Control"
negative = model.coefficients[model.coefficients < 0].filter(regex="^Target").index
is_below = chambers["adjustment"].max() < tho["adjustment"].min()
is_more = chambers["attribution"].ge(tho["attribution"]).all()
claims = {
    "Most days have fewer than 20 wet gauges": np.mean(fit.design.sizes < 20) > 0.5,
    "Only H4 and H6 have negative target terms": list(negative) == ["Target.H.04", "Target.H.06"],
    "The adjustment of chambers is below every adjustment of tho": is_below,
    "chambers attributes at least as much as tho to every gauge-day": is_more,
    "tho attributes nothing to any control": tho["attribution"][control].eq(0).all(),
    "chambers attributes something to every control": chambers["attribution"][control].ne(0).all(),
}
show.table(pd.Series(claims, name="Holds" if is_real else "Holds for the simulated trial"))

# %% [markdown]
# That list is a selection, and two statements that it leaves out need qualifying. The paper says
# that half of the ionizers were on each day, and [the first chapter](01-oman-trial.ipynb) counts
# the exceptions. It also reads its Figure 8 as showing that its estimator is unbiased, while its
# Table 4 prints a small bias. We audit the table here, and return to the word in
# [the next chapter](08-remaining-bias.ipynb).
#
# ## The verdict
#
# First we make sure that the audit is complete. Each table above has added its rows to a ledger,
# and every published number must appear there, once.

# %%
ours = pd.concat(ledger)
assert sorted(ours.index) == sorted(paper.index)
assert ours["value"].notna().all()
print(f"All {len(paper)} published numbers have a counterpart in this run.")

# %% tags=["remove-input"]
audit = judge(ours).join(paper[["kind", "quantity"]])
agrees, is_random = audit["verdict"] == "agrees", audit["kind"] == "monte_carlo"
exact, random = agrees[audit["kind"].isin(["count", "estimate"])], agrees[is_random]
answer = "reproduce" if exact.all() and random.all() else "do not all reproduce"
if exact.all() and audit.loc[["replicates", "datasets", "study_replicates"], "gap"].min() < 0:
    answer = "need a run as large as its own to be judged"
if is_real:
    headline = f"**The paper's numbers {answer}.**"
    show.text(
        f"{headline} Of its {len(exact)} counts and estimates, {exact.sum()} match to the last "
        f"printed digit. Of its {len(random)} bootstrap and simulation figures, {random.sum()} "
        "agree within the noise of their random draws."
    )
else:
    headline = (
        "This run used the simulated trial, so it gives **no verdict** on the paper's numbers."
    )
    show.text(headline)

# %% tags=["remove-cell", "front-verdict"]
show.excerpt(
    f"{headline} [Our audit](07-reproduction.ipynb#the-verdict) works each one out afresh."
)

# %% tags=["remove-cell"]
show.keep(audit[["value", "error", "gap", "tolerance", "verdict"]])

# %% tags=["hide-input"]
if is_real:
    used = (audit["gap"] / audit["tolerance"])[is_random]
    parts = audit["quantity"][is_random].str.rpartition(", ")
    _, ax = plt.subplots(figsize=(7, 4.6))
    labels, names = parts[0].str.replace(r" \(.*\)", "", regex=True), parts[2].to_list()
    sns.scatterplot(x=used, y=labels, hue=names, style=names, palette=plots.COLOURS, ax=ax)
    ax.axvspan(-1, 1, color=plots.COLOURS["neutral"], alpha=0.15, lw=0)
    ax.set(xlabel="Gap ÷ tolerance", ylabel="")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    show.figure(
        "This run less the paper, for the bootstrap and below it the study. A point in the band "
        "agrees. Points from one run share their draws, so they tend to lean the same way.",
        alt="A dot plot of the differences from the paper, against a band from minus one to one.",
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
z, sigma, q = fit.design.z, model.covariance.to_numpy(), fit.design.z.shape[1]
as_printed = np.linalg.inv(np.linalg.inv(sigma)[-q:, -q:])
natural = tho["rain"] * np.exp(-0.5 * np.sum(z @ as_printed * z, axis=1) - tho["effect"])
other = 100 * (tho["rain"].sum() / natural.sum() - 1)
ruling = judge(pd.DataFrame({"value": other}, ["theta:tho"]))["verdict"].item()
show.text(
    f"The block of the inverse, which we have used, gives {theta['tho']:.4f}%. The inverse of the "
    f"block, which is the formula as printed, gives {other:.4f}%. "
    + (f"Our rule's verdict on that figure is “{ruling.lower()}”." if is_real else "")
)

# %% [markdown]
# Set the gap between those two against the bootstrap's standard deviation. The choice matters to an
# audit, and hardly at all to the conclusion. A last point is only one of wording. The paper's count
# of trial days is smaller than the number of days in its data. We took it to mean the days with
# rain at some downwind gauge.
#
# ## What a reproduction shows
#
# When independent code reaches a paper's numbers from the same data, we learn that the paper and
# its sources describe the method well enough to follow, and that the results are not the work of a
# slip in one program. That is worth knowing, and it is possible only because the authors published
# their data.
#
# It does not show that the conclusion is true. The second part of the book changes the assumptions
# one at a time, starting with [the bias that remains](08-remaining-bias.ipynb).
# [The random schedule](10-randomisation.ipynb) gives the hardest test of the paper's interval.

# %% [markdown] tags=["check"]
# **Check yourself 3.** Which of these faults in a paper would this audit catch?
#
# - **(a)** A model that leaves out an important covariate
# - **(b)** Gauges that read too high
# - **(c)** A program that does not do what the text says
#
# <details><summary>Answer</summary>
#
# **(c).** Agreement feels like a second opinion on everything. But we took the authors' model and
# their data on purpose, so (a) and (b) would reproduce as faithfully as a sound result.
#
# </details>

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

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A check that cannot fail is worth nothing. Suppose that we had misread Algorithm 1
# and given every donor day the same chance, much as the scheme `reb1` does. Would the audit have
# noticed? Which figures would give it away?

# %% [markdown] tags=["solution"]
# We judge the wrong bootstrap by the same rule. On the simulated trial, this chapter's own run
# stands in for the paper. The gap is the wrong figure less the paper's.

# %% tags=["solution"]
wrong = rainattr.bootstrap(fit, replicates, scheme="reb1", estimators="tho", rng=seed + 1)
mistaken = bootstrap_figures(wrong, "tho")
if is_real:
    caught = judge(mistaken)
else:
    stand_in = paper.assign(value=ours["value"])
    caught = judge(mistaken.assign(paper_draws=replicates), stand_in)
caught = caught.dropna(subset="tolerance").drop("boot:tho:p_value").rename(paper["quantity"])
caught.index = caught.index.str.removesuffix(", tho").rename(None)
columns = caught[["gap", "tolerance", "verdict"]]
show.table(columns, digits=3, errors=caught["error"].rename("gap"))

# %% tags=["solution", "remove-input"]
show.text(f"The mistake fails {sum(caught['verdict'] == 'DIFFERS')} of {len(caught)} comparisons.")

# %% [markdown] tags=["solution"]
# Equal chances take variance from the replicates and move their centre much less, so the standard
# deviation and the outer percentiles are the figures to watch. An audit of the median alone could
# well miss it, and so could one with few replicates.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** Our tolerances trust each run's estimate of its own error. Repeat
# the simulation study twenty times, without its bootstrap. For `tho`, compare the spread of each
# figure between runs with the errors that the runs claim. Which claim is the least dependable?

# %% tags=["solution"]
seeds = show.progress(range(seed + 1, seed + 21), "Studies")
runs = [rainattr.simulate(fit, datasets, 0, estimators="tho", rng=k) for k in seeds]
found = pd.concat(run.summary() for run in runs)
claimed = pd.concat(run.monte_carlo_error() for run in runs)
ratios = (claimed / found.std()).agg(["min", "median", "max"]).T
show.table(ratios.rename_axis("Claimed error ÷ spread between runs"))

# %% [markdown] tags=["solution"]
# A median near 1 means that a typical run knows its own error. With twenty runs the spread is
# itself uncertain by a sixth or more, so do not read the medians too closely. Look instead at how
# far each row's `min` is from its `max`. The one to distrust is `mse_a`, whose scores have the
# heaviest tail. A run that misses the rare huge ones reports both a low mean and a low error, so
# such a row will fail the audit by chance more often than once in 370.
