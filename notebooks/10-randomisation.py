# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # What does the randomisation say?
#
# So far, our confidence that the ionizers did something has rested on a model. The
# [bootstrap](05-preb-bootstrap.ipynb) makes new rain from the fitted equation, so it can be no more
# right than that equation. Yet the trial has another source of evidence, which took six years to
# build and which we have hardly used: the switches were set by chance.
#
# If the ionizers did nothing, any other draw of the schedule would have met exactly the same rain.
# We can make such draws by the thousand. They give a test, an interval of their own, and a way to
# try the paper's interval on real rain. The paper reports none of these, although its authors' R
# package offers the test. The analyses in this chapter are this book's.

# %% [markdown] tags=["main-path"]
# **The main path, step 7 of 9.** It follows [chapter 6](06-simulation-study.ipynb), and needs
# nothing from chapters 7 to 9. Next is [chapter 16](16-total-rain.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - read a design from its schedule, and shuffle it in the way that it was drawn;
# - carry out a permutation test, and state the hypothesis that it tests;
# - turn a test into an interval;
# - explain how a one-sided test can be significant while the interval includes zero;
# - use fake schedules to count an analysis's false alarms, and say what the count does not show.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 20_000
replicates = 10_000
datasets = 800  # fake schedules
study_replicates = 400  # bootstrap replicates for each
rains = 500  # simulated from the paper's model
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    permutations = min(permutations, 400)
    replicates = min(replicates, 200)
    datasets = min(datasets, 20)
    study_replicates = min(study_replicates, 100)
    rains = min(rains, 40)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.colors import ListedColormap
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %%
trial = rainattr.load(data)
fit = rainattr.fit(trial)
table, spec = trial.table, trial.spec
tail = (1 - level) / 2  # the share of intervals that may miss on each side
options = {"level": level, "rng": seed, "jobs": jobs}

# The answer first. The chapter builds it up from nothing.
inverted = rainattr.rerandomise(fit, permutations, **options)
gain, gain_error = inverted.summary().loc["model"], inverted.monte_carlo_error().loc["model"]

# %% tags=["remove-input", "answer"]
whole = gain.map(lambda value: show.number(value, 0))
gain_in_words = (
    f"**{whole['gain']}%**, with an interval from **{whole['low']}% to {whole['high']}%**"
)
luck = f"{gain['p_value']:.0%}" if gain["p_value"] >= 0.01 else "under 1%"


def outcome(bar):
    passes = show.exceeds(bar, gain["p_value"], gain_error["p_value"])
    if passes == "Yes":
        return "narrowly passes" if gain["p_value"] > bar / 2 else "passes"
    return "fails" if passes == "No" else "is too close to call in"


two_tests = (
    f"That {outcome(0.05)} the paper's own test, which asks for 5% or less. It {outcome(tail)} the "
    f"test behind our interval, which asks for {100 * tail:g}% or less."
)
show.text(
    f"**The answer.** Judged by the schedule, the typical gain behind a working ionizer is "
    f"{gain_in_words}. Ionizers that did nothing would look this good in {luck} of trials. "
    f"{two_tests}"
)

# %% [markdown]
# ## The schedule that was run
#
# To draw the schedule again we must know how it was drawn. We have no protocol, only the record of
# the switches, so we have to read the design from its result.

# %%
switches = list(spec.randomisation.switches)
days = table.groupby(spec.day)[["Year", "Schedule.Block", *switches]].first()
block = days["Schedule.Block"].to_numpy()

# %% tags=["hide-input"]
days["size"] = days.groupby("Schedule.Block")["Year"].transform("size")
seasons = days.groupby("Year")
heights = 1.5 + seasons[switches].first().count(axis=1)
_, panels = plt.subplots(len(seasons), figsize=(7, 6), height_ratios=heights)
for ax, (year, season) in zip(panels, seasons, strict=True):
    pattern = season[switches].dropna(axis="columns").T
    ax.pcolormesh(pattern, cmap=ListedColormap(["#B9CDE2", plots.COLOURS["Target"]]))
    starts = np.flatnonzero(season["Schedule.Block"].diff() != 0)
    ax.vlines(starts[1:], 0, len(pattern), color="white", linewidth=130 / len(season))
    if len(idle := np.flatnonzero(season["size"].between(3, 30))):
        ax.axvspan(idle[0], idle[-1] + 1, fill=False, linewidth=1.5, edgecolor="black", zorder=3)
    ax.set(title=f"{year}: {len(season)} days", ylim=(len(pattern), 0))
    ax.axis("off")
show.figure(
    "The whole schedule. Each season has a column for each day and a row for each ionizer, from H1 "
    "down. Orange is on, and blue is off. White lines part the blocks, and black boxes mark "
    "idle spells. In a block of two days, look for an ionizer that is on for both.",
    alt="Six chequered strips, one for each season, which grow from two rows to ten.",
)

# %% [markdown]
# Oman's schedule has habits. The first two seasons use two opposite patterns, in no simple order,
# and the third uses every way to switch on half of six. In two spells some ionizers stood idle,
# which was surely no coin's doing. From the fourth season the days go in **pairs**: what is on for
# one day of a pair is off for the other, and an idle ionizer is off for both. (The simulated trial
# is in pairs throughout.)
#
# So we sort the days into **blocks**, within which chance seems to have set the order: each pair,
# each idle spell, and the rest of each early season. To redraw the schedule, we let whole days swap
# their patterns within a block.

# %%
on = days[switches].fillna(0).to_numpy()
rng = np.random.default_rng(seed)


def shuffled(on):
    """The same patterns, in a new order within each block."""
    other = np.empty_like(on)
    other[np.argsort(block, kind="stable")] = on[np.lexsort([rng.random(len(on)), block])]
    return other


# %% tags=["remove-input"]
pairs = days[days["size"] == 2].groupby("Schedule.Block")[switches].sum()
show.text(
    f"The {len(days)} days make {len(set(block))} blocks, of which {len(pairs)} are pairs. The "
    f"number of pairs with an ionizer on for both days is {(pairs == 2).any(axis=1).sum()}."
)

# %% [markdown]
# **These blocks are our inference, and not the trial's own design.** No shuffle can be exactly
# right: Oman's fifth season reads the same backwards as forwards, so part of its order was laid
# down by rule. We shall see later how much the guess matters.
#
# ## A test in a dozen lines
#
# Start from the most sceptical position there is. The **sharp null hypothesis** says that the
# ionizers changed no reading at all. The rain is then a fixed list of numbers, and the labels
# "target" and "control" are stickers that chance put on them.
#
# Choose any statistic $S$ that tends to be large when rain is added. Draw $P$ other schedules, and
# compute $S^*_j$ for each. These values make up its **null distribution**. If the hypothesis holds,
# the real schedule is one of $P + 1$ on an equal footing, and is as likely to take any rank as any
# other. So
#
# $$
# p = \frac{1 + \#\{j : S^*_j \ge S\}}{1 + P}
# $$
#
# falls at or below 0.01 no more than one time in a hundred, and likewise for any other threshold.
# This is a **permutation test**. It is one-sided: it looks for more rain, not for less.
#
# The argument needs no Gaussian errors, no independent gauges and no correct list of covariates. A
# poor statistic may miss a real effect, but it cannot raise more false alarms. For a first one,
# take the gap in mean log rain between wet targets and wet controls. The wind set the corridors, so
# they never change.

# %%
wet = table.loc[fit.gauge_days().index]
rain, day = wet[spec.rain].to_numpy(), days.index.get_indexer(wet[spec.day])
in_corridor = wet[list(spec.randomisation.corridors)].to_numpy()


def targets(on):
    return (on[day] * in_corridor).any(axis=1)


def log_gap(rain, is_target):
    logs, is_target = np.log(rain[rain > 0]), is_target[rain > 0]
    return logs[is_target].mean() - logs[~is_target].mean()


gap = log_gap(rain, targets(on))
null = np.array([log_gap(rain, targets(shuffled(on))) for _ in range(permutations // 5)])
p = (1 + (null >= gap).sum()) / (1 + len(null))

# %% [markdown]
# That is the whole test. The package does the same with any statistic that we give it. Its random
# numbers differ from ours, so the two null distributions should agree closely, but not exactly.

# %%
check = rainattr.permutation_test(fit, 400, statistic=lambda y, t: {"gap": log_gap(y, t)}, rng=seed)
theirs = check.summary().loc["gap"]
error = theirs["sd"] * np.sqrt(1 / len(null) + 1 / check.n_resamples)
assert np.isclose(theirs["estimate"], gap)
assert abs(theirs["mean"] - null.mean()) < 5 * error
assert abs(theirs["sd"] - null.std()) < 5 * error / np.sqrt(2)

# %% tags=["remove-input"]
show.text(
    f"They agree. The real gap is {show.number(gap, 3)}, and {show.share(null >= gap)} of our "
    f"{len(null):,} shuffles reach it, so p = {p:.2g}. But this gap is a blunt tool, since it "
    "ignores the weather and the terrain. The paper's analysis allows for both."
)

# %% [markdown] tags=["check"]
# **Check yourself 1.** What must be true for the p-value of a permutation test to be trusted?
#
# - **(a)** Log rain is roughly Gaussian
# - **(b)** Neighbouring gauges are independent
# - **(c)** The shuffles copy the way that the schedule was drawn
#
# <details><summary>Answer</summary>
#
# **(c).** The real schedule must be on an equal footing with the shuffled ones. (a) and (b) are
# tempting because the usual tests need them. But those tests treat the rain as random. This one
# holds the rain fixed, and leaves only the schedule to chance.
#
# </details>

# %% [markdown]
# ## From a test to an interval
#
# Zero is not the only hypothesis that the schedule can test. Suppose that the ionizers multiply
# rain at every target by $1 + g$, where $g$ is the **gain**. Divide the real targets' rain by
# $1 + g$, and we have the rain that nature would have given under any schedule. If we guessed too
# low, the real targets will still look too wet. If we guessed too high, they will now look too dry.
# The gains that pass both tests make a confidence interval. This is **rerandomisation**.
#
# For the statistic we take the paper's model, and its mean fitted effect on log rain at the wet
# targets. The package calls that `model`.
#
# To be quick, we first cut the trial down to what a schedule can touch. The upwind model reads no
# switch, so we fit it once and keep its prediction as a column. The downwind model reads only wet
# rows, and one more row from each day keeps the schedule whole.

# %%
rows = table[table.index.isin(wet.index) | ~table.duplicated(spec.day)]
downwind = replace(spec.downwind, covariates=(*spec.downwind.covariates, "Expected"))
one_stage = replace(spec, upwind=None, downwind=downwind)
paper = rainattr.load(rows.assign(Expected=fit.upwind.predict(rows)), one_stage)

assert np.allclose(rainattr.fit(paper).attribution(), fit.attribution())


# %%
def without_gain(trial, percent):
    rows = trial.table
    factor = np.where(rows[spec.role] == "Target", 1 + percent / 100, 1)
    return rainattr.load(rows.assign(**{spec.rain: rows[spec.rain] / factor}), trial.spec)


def p_values(percent, shuffles):
    test = rainattr.rerandomise(rainattr.fit(without_gain(paper, percent)), shuffles, rng=seed)
    null, real = test.replicates()["model"], test.observed()["model"]
    counts = {"Targets too wet": (null >= real).sum(), "Targets too dry": (null <= real).sum()}
    return (1 + pd.Series(counts)) / (1 + len(null))


few = max(permutations // 10, 40)  # shuffles for each point
curve = pd.DataFrame({g: p_values(g, few) for g in show.progress(range(-8, 37, 4), "Gains")}).T

# %% tags=["hide-input"]
ax = curve.plot(marker="o", xlabel="Supposed gain at targets (%)", ylabel="p-value")
ax.axhline(tail, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
edges = ax.get_xlim()
ax.axvspan(*gain[["low", "high"]].clip(*edges), color="#E7EAED", zorder=0)
ax.set_xlim(edges)
show.figure(
    "Each gain is put on trial twice. The interval, shaded, holds those at which both p-values are "
    "above the dotted line. The estimate is where the curves cross. A point's Monte Carlo error is "
    f"at most {0.5 / few**0.5:.3f}.",
    alt="A rising curve and a falling one, which cross inside a shaded band.",
)

# %% [markdown]
# `rerandomise`, which we called at the start, found the shaded band without a grid or a refit. If
# we take the gain at its lower end out of the rain, refit, and test with the same shuffles, the
# p-value should sit on the dotted line. (With very few shuffles the band has no end to check.)

# %%
if np.isfinite(gain["low"]):
    p_at_end = p_values(gain["low"], permutations)["Targets too wet"]
    assert abs(p_at_end - tail) < 0.002 + 2 / permutations

# %% tags=["remove-input"]
show.text(
    f"So the typical gain at a wet target is {gain_in_words}. Here it is in full. A figure after ± "
    "is the error from making only so many shuffles."
)
show.table(gain[["gain", "low", "high"]].rename("Gain (%)"), 1, errors=gain_error)

# %% [markdown]
# ### On the scale of the paper
#
# The gain is a share of the *targets'* natural rain. The paper's $\theta$ spreads the same extra
# rain over the controls too, so $\theta$ is about half as large. It also needs the gain to be the
# same on every day, which the p-value for no effect does not. On the scale of $\theta$ we can set
# the schedule's interval beside our run of the paper's bootstrap.

# %%
THETA, ENDS = "percent_of_natural", ["estimate", "low", "high"]


def side_by_side(fit, test):
    """Each kind of interval for θ, and the errors of its figures."""
    boot = rainattr.bootstrap(fit, replicates, scheme="preb1", estimators="tho", **options)
    values, errors = {}, {}
    for kind, result, name in [("Bootstrap", boot, "tho"), ("Schedule", test, "model")]:
        values[kind] = result.summary(THETA).loc[name, ENDS]
        errors[kind] = result.monte_carlo_error(THETA).loc[name].reindex(ENDS, fill_value=0)
    return pd.DataFrame(values), pd.DataFrame(errors)


theta, theta_errors = side_by_side(fit, inverted)
show.table(theta, errors=theta_errors)

# %% tags=["remove-input"]
estimate, low, high = (show.number(value, 1) for value in theta["Schedule"])
show.text(f"Judged by the schedule, $\\theta$ is **{estimate}% ({low} to {high})**.")

# %% [markdown]
# ## Could it be luck?
#
# The paper asks one question, whether rain was *added*, and it tests that at 5%. Such a one-sided
# test spends all of its 5% on one side. A 95% interval must guard both of its ends, and spends 2.5%
# on each. So when the p-value lies between 0.025 and 0.05, "significant, one-sided" and "the
# interval includes zero" are both true. They measure the same evidence against two standards.

# %% tags=["remove-input"]
show.text(
    "The schedule's one-sided p-value for no effect is "
    f"{show.with_error(gain['p_value'], gain_error['p_value'], 3)}. So ionizers that did nothing "
    f"would look this good in **{luck}** of trials. {two_tests}"
)

# %% [markdown] tags=["check"]
# **Check yourself 2.** Another trial's rerandomisation gives a one-sided p-value of 0.04. Which of
# its intervals lie wholly above zero?
#
# - **(a)** The 90% interval, but not the 95%
# - **(b)** Both, since 0.04 is under 0.05
# - **(c)** Neither
#
# <details><summary>Answer</summary>
#
# **(a).** A 90% interval spends 5% on its lower end, and 0.04 is under that. A 95% interval spends
# only 2.5% there. (b) sets a one-sided p-value against the allowance for both ends together.
#
# </details>

# %% [markdown]
# Either standard is fair if it is set before the rain falls. **We chose nothing in advance**: not
# the side, not the statistic, not the blocks. We came to them knowing the paper's result. So
# [the last section](#other-fair-tests) shows what other choices give.
#
# ## Finding rain that nobody made
#
# Where two intervals differ, which should we trust? The schedule lets us try the paper's on real
# rain, with all its real faults. Give that rain a **fake schedule**, one of those that might have
# been run and was not. Then do all that the paper does: fit the model, estimate $\theta$, and
# bootstrap an interval. No cloud ever felt these switches, so an interval that lies wholly above
# zero is a false alarm.
#
# One precaution makes this fair. If the ionizers work, their corridors hold extra rain, and a fake
# schedule could find some of it. So we first take our estimated gain out of the real targets.

# %%
natural = without_gain(paper, gain["gain"])


def analyse_fakes(seeds):
    found = {}
    with show.no_warnings():  # or many a fake would print one
        for each in seeds:
            fake = rainattr.fit(rainattr.fake_schedule(natural, each))
            boot = rainattr.bootstrap(
                fake, study_replicates, scheme="preb1", estimators="tho", level=level, rng=each
            )
            found[each] = boot.summary().loc["tho"]
    return pd.DataFrame(found).T


seeds = np.random.SeedSequence(seed).generate_state(datasets).tolist()
batches = [seeds[start : start + 10] for start in range(0, datasets, 10)]
done = Parallel(jobs, return_as="generator")(delayed(analyse_fakes)(batch) for batch in batches)
fakes = pd.concat(show.progress(done, "Fake schedules", len(batches)))

# %% tags=["hide-input", "slide-fakes"]
ranked = fakes.sort_values("estimate")
rank = np.linspace(0, 100, datasets)
colours = np.where(ranked["low"] > 0, plots.COLOURS["Target"], "#BCC3CA")
_, ax = plt.subplots()
ax.vlines(rank, ranked["low"], ranked["high"], colors=colours, linewidth=min(3, 400 / datasets))
ax.plot(rank, ranked["estimate"], color=plots.COLOURS["truth"])
ax.axhline(0, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
ax.set(xlabel="Fake schedules, in order of their estimate (%)", ylabel="Extra rain found (%)")
show.figure(
    "The paper's estimate and interval under each fake schedule. An orange interval lies wholly "
    "above zero. Compare their number with those wholly below zero, at the left.",
    alt="A rising band of vertical intervals, with those above zero coloured at its right end.",
)

# %% [markdown]
# For a yardstick we repeat Exercise 4 of [chapter 6](06-simulation-study.ipynb). There the schedule
# stays, and each try has *new* rain from the paper's model, with no effect.


# %%
def no_effect(truth, rng):
    untouched = np.exp(truth.baseline + truth.noise(rng))
    return untouched, untouched


fewer = max(study_replicates // 2, 50)
new_rain = rainattr.simulate(fit, rains, fewer, scenario=no_effect, estimators="tho", **options)

# %% tags=["remove-input", "slide-false-alarms"]
alarms, usual_alarms = fakes["low"] > 0, new_rain.datasets["low"] > 0
show.text(
    f"With the gain taken out, **{show.share(alarms, 0)}** of {datasets:,} fake schedules give an "
    f"interval wholly above zero. On simulated rain, new each time, {show.share(usual_alarms, 0)} "
    f"do. The aim is {100 * tail:g}%."
)

# %% [markdown]
# ### Too narrow, or too high?
#
# An interval can raise false alarms in two ways. If it is too narrow, the bootstrap's standard
# error falls short of the spread of the estimates from one schedule to the next, and there are too
# many misses on both sides. If it sits too high, its middle is above zero on average, and the
# misses are all on one side.
#
# The estimates need no bootstrap, so we can take their spread from many more schedules. They are
# the null distribution in a permutation test of `tho`.


# %%
def shuffle_test(trial, shuffles, how="between-days"):
    return rainattr.permutation_test(
        rainattr.fit(trial), shuffles, permute=how, estimators="tho", rng=seed, jobs=jobs
    )


estimates = shuffle_test(natural, permutations // 2).replicates()["tho"]
middle = (fakes["low"] + fakes["high"]) / 2

# %% tags=["hide-input"]
claimed, claimed_error = fakes["sd"].mean(), fakes["sd"].sem()
spread, spread_error = estimates.std(), estimates.sem() / np.sqrt(2)
symptoms = {
    "The bootstrap's standard error, on average": (claimed, claimed_error),
    "The spread of the estimates (SD)": (spread, spread_error),
    "The interval's middle, on average": (middle.mean(), middle.sem()),
}
symptoms = pd.DataFrame(symptoms, ["Points", "error"]).T
show.table(symptoms["Points"], errors=symptoms["error"])

z = norm.ppf(1 - tail)  # An interval reaches this many standard errors each way.
from_width = z * abs(spread - claimed)
error = np.hypot(z * np.hypot(spread_error, claimed_error), middle.sem())
show.text(
    "The first two should be equal, and the third should be 0. Is it more a matter of **sitting "
    f"too high** than of width? {show.exceeds(middle.mean(), from_width, error)}."
)

# %% [markdown]
# ### Is the model to blame?
#
# Not necessarily. The bootstrap makes its promise on average, over all the rain that might have
# fallen. It promises nothing for one fixed rain. Even in a world where the paper's model is exactly
# right, some corridors happen to get more than their share of six years' showers, and every fake
# schedule meets that same luck.
#
# So we ask how unusual this rain is. Simulate many rains from the paper's own model, with no
# effect. Give each of them fake schedules, and average its estimates, as we can for the real rain.

# %% tags=["hide-input"]
design, model, truth = fit.design, fit.downwind, rainattr.Truth.of(fit)
ratio = model.day_variance / model.error_variance
elevation = wet[["Gauge.Elevation"]].to_numpy()


def whitened(columns):
    """Less enough of each day's mean that plain least squares fits the mixed model."""
    part = 1 - (1 + ratio * design.sizes[design.day, None]) ** -0.5
    return columns - part * pd.DataFrame(columns).groupby(design.day).transform("mean").to_numpy()


def tho_of_each(readings, white_logs, on):
    """θ for each column of readings under one schedule, with the variances taken as known."""
    exposed = on[day] * in_corridor
    z = np.hstack([exposed, elevation * exposed[:, :2]])
    w, of_z = whitened(np.hstack([design.x, z])), slice(design.x.shape[1], None)
    inverse = np.linalg.pinv(w.T @ w)
    beta = (inverse @ (w.T @ white_logs))[of_z]
    variance = model.error_variance * (z @ inverse[of_z, of_z] * z).sum(axis=1)
    natural_total = np.exp(-variance / 2) @ (readings * np.exp(-z @ beta))
    return 100 * (readings.sum(axis=0) / natural_total - 1)


real = rain[:, None]
by_package = fit.attribution().at["tho", THETA]
assert np.isclose(tho_of_each(real, whitened(np.log(real)), on)[0], by_package)

SCHEDULES = 200  # enough that their noise adds little to the spread between rains
invented = np.column_stack([no_effect(truth, rng)[0] for _ in range(rains)])
white_logs = whitened(np.log(invented))
rounds = show.progress(range(SCHEDULES), "Schedules")
averages = pd.DataFrame([tho_of_each(invented, white_logs, shuffled(on)) for _ in rounds]).mean()
as_misleading = averages >= estimates.mean()

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7, 2.8))
ax.hist(averages, bins=25, color="#BCC3CA", edgecolor="white")
ax.axvline(estimates.mean(), color=plots.COLOURS["Target"], label="This trial's rain")
ax.axvline(0, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
ax.set(xlabel="Extra rain found, averaged over fake schedules (%)", ylabel="Simulated rains")
ax.legend()
show.figure(
    "Each simulated rain obeys the paper's model and has no effect in it, yet each leads the "
    "estimate astray by an amount of its own. See how far out the trial's rain lies among them.",
    alt="A bell-shaped histogram, with an orange line for the trial and a dotted line at zero.",
)
show.text(
    f"Under fake schedules, the trial's rain gives estimates that average "
    f"{show.with_error(estimates.mean(), estimates.sem())}. Of {rains:,} rains from the paper's "
    f"own model, **{show.share(as_misleading, 0)}** give as much or more."
)

# %% [markdown]
# Unless that share is tiny, luck is explanation enough, and **the false alarms do not show the
# paper's model to be wrong**. They show how far its interval can be trusted *on the rain that
# fell*, which is the only rain that we have. For that rain the schedule is the better judge,
# because the real estimate and the shuffled ones carry the same handicaps.
#
# ### Where the lift comes from
#
# Three things can lift the interval's middle, and we have now measured each.
#
# 1. **The estimator has a small bias.** `tho` finds a little rain where there is no effect. That is
#    the centre of the histogram.
# 2. **The bootstrap repeats that bias.** Its replicates gather above the estimate, and a
#    [percentile interval](05-preb-bootstrap.ipynb) goes where they go.
# 3. **Some corridors were wetter,** whatever the switch, by their terrain or by luck. Only gauges
#    in H1's corridor can ever be H1's targets, and the paper's model has no term for that corridor.
#    So its wetness is credited to H1, under every schedule.

# %% tags=["hide-input"]
repeated = middle - fakes["estimate"]
parts = {
    "1. The estimator": (averages.mean(), averages.sem()),
    "2. The bootstrap": (repeated.mean(), repeated.sem()),
    "3. This rain": (estimates.mean() - averages.mean(), np.hypot(estimates.sem(), averages.sem())),
}
parts = pd.DataFrame(parts, ["Lift (points)", "error"]).T
show.table(parts["Lift (points)"], errors=parts["error"])

# %% [markdown] tags=["check"]
# **Check yourself 3.** The ionizers do nothing, but H1's corridor is wetter by nature than the
# others. The model has no corridor terms. Over many random schedules, where is H1's coefficient
# centred?
#
# - **(a)** On zero, since the switch is random
# - **(b)** Above zero
# - **(c)** Below zero
#
# <details><summary>Answer</summary>
#
# **(b).** Under every schedule, H1's targets all lie in its wet corridor, and most of the gauges
# that they are compared with do not. (a) forgets that exposure is a switch *times* a corridor. Only
# the switch was drawn at random.
#
# </details>

# %% [markdown]
# ## Corridor terms
#
# The third part has a remedy. Let $c_{itk}$ be 1 if gauge $i$ lies in the corridor of ionizer $k$
# on day $t$, and $s_{tk}$ be 1 if that ionizer is on. The exposure is their product, but only $s$
# was randomised. So give $c$ a coefficient of its own:
#
# $$
# \begin{aligned}
# \log y_{it} = {} & x_{it}^\top \alpha + \sum_k \delta_k c_{itk} \\
# & + \sum_k \beta_k c_{itk} s_{tk} + u_t + e_{it}.
# \end{aligned}
# $$
#
# With these **corridor terms**, $\beta_k$ compares a corridor on its "on" days with *the same
# corridor* on its "off" days.

# %%
twins = [term.replace("Target", "Downwind") for term in spec.downwind.exposures]
corridor_terms = {"covariates": [*paper.spec.downwind.covariates, *twins]}
with_corridors = paper.respecify(downwind=corridor_terms)

mended = shuffle_test(natural.respecify(downwind=corridor_terms), permutations // 5)
refit = rainattr.fit(with_corridors)
retest = rainattr.rerandomise(refit, permutations, **options)
mended_theta, mended_errors = side_by_side(refit, retest)

# %% tags=["hide-input"]
left = mended.replicates()["tho"]
show.text(
    "With them, the estimates under fake schedules average "
    f"{show.with_error(left.mean(), left.sem())}, in place of "
    f"{show.with_error(estimates.mean(), estimates.sem())}. Under the real schedule they give:"
)
show.table(mended_theta, errors=mended_errors)

models = ["The paper's model", "With corridor terms"]
four = pd.concat([theta.T, mended_theta.T], keys=models, names=["model", "interval"])
plots.intervals(four.reset_index("interval"), hue="interval")
show.figure(
    f"Two {100 * level:g}% intervals for each model. The bootstrap's trusts the model, and the "
    "other trusts the schedule. See which of them moves when the model changes.",
    alt="Four horizontal intervals in two pairs, with a dotted line at zero.",
)

# %% tags=["remove-cell"]
four_errors = pd.concat([theta_errors.T, mended_errors.T], keys=models, names=four.index.names)
show.keep(four, errors=four_errors)

# %% [markdown]
# ## Other fair tests
#
# A p-value that is picked from several is smaller than it looks, so the honest course is to show
# the others. Here are one-sided p-values for the paper's own $\hat\theta$, by `tho`, under three
# guesses at the design. The last keeps each day's number of working ionizers, and deals out again
# which ones they were.

# %%
guesses = {
    "Days swap within our blocks": ("Schedule.Block", "between-days"),
    "Days swap within a season": ("Year", "between-days"),
    "Ionizers swap within a day": ("Year", "within-day"),
}
tests = {}
for guess, (blocks, how) in show.progress(guesses.items(), "Guesses"):
    for name, its_trial in zip(models, [paper, with_corridors], strict=True):
        guessed = its_trial.respecify(randomisation={"blocks": blocks})
        tests[guess, name] = shuffle_test(guessed, permutations // 5, how)

# %% tags=["hide-input"]
every_p = pd.Series({key: test.summary().at["tho", "p_value"] for key, test in tests.items()})
noise = pd.Series({key: t.monte_carlo_error().at["tho", "p_value"] for key, t in tests.items()})
show.table(every_p.unstack(sort=False), 3, errors=noise.unstack(sort=False))
other_luck = f"{every_p.min():.1%} to {every_p.max():.1%}"
show.text(f"They run from **{other_luck}**. Set that beside the paper's bar of 5%.")

# %% tags=["remove-cell", "front-checks"]
link = "[{}](10-randomisation.ipynb#{})".format
fake_rate, usual_rate, unlucky = (
    f"{show.number(100 * flags.mean(), 0)}%" for flags in (alarms, usual_alarms, as_misleading)
)
show.excerpt(
    "- **It could be luck.** Ionizers that did nothing would look this good in "
    f"{link(luck, 'could-it-be-luck')} of trials. {two_tests} Other fair tests put the chance at "
    f"{link(other_luck, 'other-fair-tests')}.\n\n"
    "- **This rain may flatter the ionizers.** We took our estimated gain out of the readings, and "
    "made up schedules that were never run. The paper's method still declared a gain for about "
    f"{link(fake_rate, 'finding-rain-that-nobody-made')} of them, against "
    f"{link(usual_rate, 'finding-rain-that-nobody-made')} on simulated rain. That need not be the "
    f"model's fault: about {link(unlucky, 'is-the-model-to-blame')} of the time, six years of rain "
    "simulated from that very model mislead it as much."
)

# %% [markdown]
# All of this is still about wet gauges, and about one model. [Chapter 16](16-total-rain.ipynb)
# counts the dry gauges and drops the model, and [chapter 17](17-verdict.ipynb) weighs the whole.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - If the ionizers did nothing, the rain is fixed and only the schedule is random. Redrawing the
#   schedule gives a p-value that needs no model to be true.
# - The shuffle must copy the real randomisation. Ours is read from the switches, and is a guess.
# - An interval is the set of gains that a test does not reject. It includes zero exactly when the
#   *two-sided* test is not significant, so a one-sided test can pass while zero is inside.
# - Fake schedules test an analysis on real rain. An interval can keep its promise on average, and
#   still sit too high for the one rain that fell.
# - The switch was randomised and the corridor was not. A model without corridor terms credits a
#   wet corridor to its ionizer.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A colleague says: "`chambers` is badly biased, so a permutation test of it will
# raise too many false alarms." Is that right? Predict how its estimate, the mean of its null
# distribution and its p-value compare with those of `tho`, and then look.

# %% tags=["solution"]
test = rainattr.permutation_test(fit, few, estimators=["tho", "chambers"], rng=seed, jobs=jobs)
found = test.summary()[["estimate", "mean", "p_value"]]
show.table(found, {"p_value": 3}, errors=test.monte_carlo_error())

# %% [markdown] tags=["solution"]
# It is not right. The argument for the test holds for any statistic, because the shuffled estimates
# are biased in the same way as the real one. See how the null means move with the estimates. Bias
# matters when you read an estimate as an amount of rain, or compare it with 0, as the bootstrap
# does. The p-values need not be equal, since these are different statistics, and that of `chambers`
# may well be the smallest. Had it been named in advance, it would be a fair test. Picking it now
# would not be.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** At what confidence level does the lower end of the rerandomisation interval just
# touch zero? Work it out from the p-value, and check with `rerandomise`.

# %% [markdown] tags=["solution"]
# The lower end is the gain at which the one-sided p-value is $(1 - \text{level})/2$. For that gain
# to be 0, the level must be $1 - 2p$. The same seed gives the same shuffles, so the end should be
# zero to within the step from one shuffle to the next, provided that some shuffles beat the real
# schedule. If none does, the level is beyond what this many can tell.

# %% tags=["solution"]
touching = np.clip(1 - 2 * gain["p_value"], 0.5, 0.999)
again = rainattr.rerandomise(fit, permutations, level=touching, rng=seed, jobs=jobs)
show.table(again.summary().loc[["model"], ["low", "high"]].assign(level=100 * touching), 1)

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** The authors' R package shuffles patterns among *gauge-days* by
# default, so that one ionizer can be on for one gauge and off for its neighbour on the same
# afternoon. Suppose that the ionizers did nothing, and that the schedule was drawn from our blocks.
# How often would a test against the `gauge-days` null raise a false alarm? You need no new fakes.

# %% [markdown] tags=["solution"]
# A test raises the alarm when the estimate passes the upper quantile of its null. The `gauge-days`
# null keeps so little of the schedule that it is nearly the same for every fake. We already have
# the fakes' `estimates`.

# %% tags=["solution"]
by_season = without_gain(trial, gain["gain"]).respecify(randomisation={"within": "Year"})
loose = shuffle_test(by_season, few, "gauge-days").replicates()["tho"]
alarm = estimates > loose.quantile(level)
show.text(
    f"It does so for {show.share(alarm)} of the fakes, where a sound one-sided test would for "
    f"{200 * tail:.3g}%. That error leaves out the noise in the quantile itself."
)

# %% [markdown] tags=["solution"]
# Nothing holds that rate to its promise, because this shuffle is not the way that the schedule was
# drawn. Neighbouring gauges share their storms and their switches, and a shuffle that parts them
# can average away noise that the real trial had to live with. A run at full size is needed to see
# by how much. The lesson for a new trial is to keep the program that draws the schedule, since the
# exact test is to run it again.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** A critic counts the false alarms on the rain as it was read, with no gain taken
# out. Find how far that moves the estimates under fake schedules. Move our intervals as far, to see
# about what the critic would count. Why is that figure unfair to the paper?

# %% tags=["solution"]
as_read, taken_out = (shuffle_test(each, few // 2).replicates()["tho"] for each in (paper, natural))
leak = as_read - taken_out  # The same seed gives both the same schedules.
show.text(
    f"The estimates move by {show.with_error(leak.mean(), leak.sem())} points. Moved as far, "
    f"{show.share(fakes['low'] + leak.mean() > 0, 0)} of our intervals lie wholly above zero."
)

# %% [markdown] tags=["solution"]
# A fake schedule agrees with the real one on about half of the switches. So if the ionizers added
# rain, the fake targets hold some of it, and finding it there is not wholly a false alarm. Our own
# figure is only as good as our estimate of the gain. If the ionizers did nothing at all, then the
# critic's is the right one.

# %% [markdown] tags=["main-path"]
# **The main path goes on to [chapter 16](16-total-rain.ipynb),** which adds up all the rain.
# Chapters 11 to 13 try other models, and chapters 14 and 15 are for a trial of your own.
