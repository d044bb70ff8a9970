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
# We can make such draws by the thousand. They give a test, a way to try the paper's interval on
# real rain, and an interval of their own. The paper reports none of these, although its authors' R
# package offers the test. The analyses in this chapter are this book's.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - read a design from its schedule, and shuffle it in the way that it was drawn;
# - carry out a permutation test, and state the hypothesis that it tests;
# - use fake schedules to count an analysis's false alarms, and trace their cause;
# - turn a test into an interval;
# - explain how a one-sided test can be significant while the interval includes zero.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 20_000
replicates = 10_000
datasets = 400  # fake schedules
study_replicates = 400  # bootstrap replicates for each
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    permutations = min(permutations, 400)
    replicates = min(replicates, 200)
    datasets = min(datasets, 20)
    study_replicates = min(study_replicates, 100)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from dataclasses import replace
from functools import cache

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
# ## Finding rain that nobody made
#
# Give the real rain a **fake schedule**, one of those that might have been run and was not. Then do
# all that the paper does: fit the model, estimate $\theta$, and bootstrap an interval. No cloud
# ever felt these switches, so an interval that lies wholly above zero is a false alarm. A sound 95%
# interval raises one in 2.5% of tries.
#
# [The simulation study](06-simulation-study.ipynb) could not make this check, because its rain came
# from the model. Here the rain has all its real faults.
#
# To be quick, we first cut the trial down to what a schedule can touch. The upwind model reads no
# switch, so we fit it once and keep its prediction as a column. The downwind model reads only wet
# rows, and one more row from each day keeps the schedule whole.


# %%
def cut_down(fit):
    table = fit.trial.table
    rows = table[table.index.isin(fit.gauge_days().index) | ~table.duplicated(spec.day)]
    downwind = replace(spec.downwind, covariates=(*spec.downwind.covariates, "Expected"))
    one_stage = replace(spec, upwind=None, downwind=downwind)
    return rainattr.load(rows.assign(Expected=fit.upwind.predict(rows)), one_stage)


paper = cut_down(fit)
assert np.allclose(rainattr.fit(paper).attribution(), fit.attribution())


def analyse_fakes(trial, seeds, without_gain):
    options = {"scheme": "preb1", "level": level, "estimators": ["tho", "joint"]}
    found = {}
    with show.no_warnings():  # or many a fake would print one
        for each in seeds:
            fake = rainattr.fit(rainattr.fake_schedule(trial, each, without_gain=without_gain))
            found[each] = rainattr.bootstrap(fake, study_replicates, rng=each, **options).summary()
    return pd.concat(found).swaplevel()


def fake_study(trial, without_gain=0, count=datasets):
    seeds = np.random.SeedSequence(seed).generate_state(count).tolist()
    batches = [seeds[start : start + 10] for start in range(0, count, 10)]
    work = (delayed(analyse_fakes)(trial, batch, without_gain) for batch in batches)
    done = Parallel(jobs, return_as="generator")(work)
    return pd.concat(show.progress(done, "Fake schedules", len(batches)))


fakes = fake_study(paper)
tho, joint = fakes.loc["tho"], fakes.loc["joint"]

# %% tags=["hide-input", "slide-fakes"]
ranked = tho.sort_values("estimate")
rank = np.linspace(0, 100, datasets)
colours = np.where(ranked["low"] > 0, plots.COLOURS["Target"], "#BCC3CA")
_, ax = plt.subplots()
ax.vlines(rank, ranked["low"], ranked["high"], colors=colours, linewidth=min(3, 400 / datasets))
ax.plot(rank, ranked["estimate"], color=plots.COLOURS["truth"])
ax.axhline(0, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
ax.set(xlabel="Fake schedules, in order of their estimate (%)", ylabel="Extra rain found (%)")
show.figure(
    "The paper's estimate and interval under each fake schedule. An orange interval lies wholly "
    "above zero. A sound method would leave as many wholly below zero, at the left.",
    alt="A rising band of vertical intervals, with those above zero coloured at its right end.",
)

# %% tags=["remove-input", "slide-false-alarms"]
show.text(
    f"Of {datasets:,} fake schedules, **{show.share(tho['low'] > 0)}** give an interval wholly "
    f"above zero, and {show.share(tho['high'] < 0)} one wholly below. "
    f"Each should be {100 * tail:g}%."
)

# %% [markdown]
# ### Too narrow, or too high?
#
# An interval can raise false alarms in two ways. If it is too narrow, the bootstrap's standard
# error falls short of the spread of the estimates from one schedule to the next, and there are too
# many misses on both sides. If it sits too high, its middle is above zero on average, and the
# misses are all on one side.
#
# The spread needs no bootstrap, so we can take it from many more schedules. It is the standard
# deviation of the null distribution in a permutation test of `tho`.


# %%
@cache  # We shall want the same test again.
def shuffle_test(trial, blocks, how):
    refit = rainattr.fit(trial.respecify(randomisation={"blocks": blocks}))
    return rainattr.permutation_test(
        refit, permutations // 2, permute=how, estimators="tho", rng=seed, jobs=jobs
    )


many = shuffle_test(paper, "Schedule.Block", "between-days")
sd, sd_error = many.summary().at["tho", "sd"], many.monte_carlo_error().at["tho", "sd"]
middle = (tho["low"] + tho["high"]) / 2
symptoms = {
    "The bootstrap's standard error, on average": (tho["sd"].mean(), tho["sd"].sem()),
    "The spread of the estimates (SD)": (sd, sd_error),
    "The interval's middle, on average": (middle.mean(), middle.sem()),
}
symptoms = pd.DataFrame(symptoms, ["Points", "error"]).T
show.table(symptoms["Points"], errors=symptoms["error"])

# %% tags=["remove-input"]
(claimed, claimed_error), (spread, spread_error), (lift, lift_error) = symptoms.to_numpy()
z = norm.ppf(1 - tail)  # An interval reaches this many standard errors each way.
narrow, error = z * (spread - claimed), z * np.hypot(spread_error, claimed_error)
share_error = claimed / spread * np.hypot(spread_error / spread, claimed_error / claimed)
width = f"{claimed / spread:.0%} ± {max(100 * share_error, 1):.0f}"
show.text(
    f"The interval has {width} of the width that the spread calls for. That puts "
    f"its lower end {show.with_error(narrow, error, 1)} points above where it should be, and its "
    f"position adds {show.with_error(lift, lift_error, 1)}. Is it more a matter of **sitting too "
    f"high** than of width? {show.exceeds(lift, abs(narrow), np.hypot(error, lift_error))}."
)

# %% [markdown]
# ### Why
#
# Four things can lift that middle, and we can peel them off one at a time.
#
# 1. **The bootstrap repeats the estimator's bias.** Its replicates gather above the estimate, and a
#    [percentile interval](05-preb-bootstrap.ipynb) goes where they go.
# 2. **The estimator has a bias.** `tho` reports a little rain even when there is no effect, and
#    [`joint`](08-remaining-bias.ipynb) removes most of that.
# 3. **Some corridors were wetter,** whatever the switch, by their terrain or by the luck of these
#    six years. Only gauges in H1's corridor can ever be H1's targets, and the paper's model has no
#    term for that corridor. So its wetness is credited to H1, under every schedule.
# 4. **A real effect leaks in.** If H1 works, that too makes its corridor wetter on average, and not
#    all of these alarms are false. To be fair to the paper, we must try again with the gain taken
#    out of the real targets' rain.
#
# The last two have a remedy. Let $c_{itk}$ be 1 if gauge $i$ lies in the corridor of ionizer $k$ on
# day $t$, and $s_{tk}$ be 1 if that ionizer is on. The exposure is their product, but only $s$ was
# randomised. So give $c$ a coefficient of its own:
#
# $$
# \begin{aligned}
# \log y_{it} = {} & x_{it}^\top \alpha + \sum_k \delta_k c_{itk} \\
# & + \sum_k \beta_k c_{itk} s_{tk} + u_t + e_{it}.
# \end{aligned}
# $$
#
# With these **corridor terms**, $\beta_k$ compares a corridor on its "on" days with *the same
# corridor* on its "off" days. We run the same fake schedules twice more: without the gain, as the
# next section estimates it, and with corridor terms.

# %%
twins = [term.replace("Target", "Downwind") for term in spec.downwind.exposures]
with_corridors = paper.respecify(downwind={"covariates": [*paper.spec.downwind.covariates, *twins]})

inverted = rainattr.rerandomise(fit, permutations, level=level, rng=seed, jobs=jobs)
gain = inverted.summary().loc["model"]

studies = {
    "The paper's model": fakes,
    "With the gain taken out": fake_study(paper, without_gain=gain["gain"]),
    "With corridor terms": fake_study(with_corridors),
}

# %% tags=["hide-input"]
drained, placed = (study.loc["joint", "estimate"] for study in list(studies.values())[1:])
parts = pd.DataFrame({"1. The bootstrap": middle - tho["estimate"]})
parts["2. The estimator"] = tho["estimate"] - joint["estimate"]
parts["3. Wetter corridors"] = drained
parts["4. A real effect, if there is one"] = joint["estimate"] - drained
parts["In all"] = middle
show.table(parts.mean().rename("Lift (points)"), errors=parts.sem())

# %% tags=["remove-input"]
show.text(
    "The third part is what `joint` still finds once the gain is out. If it lies in the corridors, "
    "their terms should remove it. With them `joint` averages "
    f"{show.with_error(placed.mean(), placed.sem())}, against "
    f"{show.with_error(joint['estimate'].mean(), joint['estimate'].sem())} without. Here is what "
    "each change does to the share of intervals that lie wholly above zero."
)
alarms = {name: study["low"].unstack(0) > 0 for name, study in studies.items()}
show.table(pd.DataFrame({name: each.apply(show.share) for name, each in alarms.items()}).T)

# %% [markdown]
# The line between the third part and the fourth is only as good as the estimate of the gain. If the
# ionizers did nothing, both belong to the corridors.
#
# All these rates are for one set of rain, held fixed. The bootstrap promises its 2.5% only on
# average over all the rain that might have fallen, and Exercise 4 shows how much that matters.

# %% [markdown] tags=["check"]
# **Check yourself 2.** The ionizers do nothing, but H1's corridor is wetter by nature than the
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
# ## From a test to an interval
#
# We could go on mending the model, and never know when we had finished. The schedule offers a
# shorter way. A permutation test is not fooled by any of the four, because the real estimate and
# the shuffled ones carry the same handicaps.
#
# And zero is not the only hypothesis that it can test. Suppose that the ionizers multiply rain at
# every target by $1 + g$, where $g$ is the **gain**. Divide the real targets' rain by $1 + g$, and
# we have the rain that nature would have given under any schedule. If we guessed too low, the real
# targets will still look too wet. If we guessed too high, they will now look too dry. The gains
# that pass both tests make a confidence interval. This is **rerandomisation**.
#
# For the statistic we take the paper's model, and its mean fitted effect on log rain at the wet
# targets. The package calls that `model`.


# %%
def p_values(gain, shuffles):
    rows = paper.table
    natural = rows[spec.rain] / np.where(rows[spec.role] == "Target", 1 + gain / 100, 1)
    refit = rainattr.fit(rainattr.load(rows.assign(**{spec.rain: natural}), paper.spec))
    test = rainattr.rerandomise(refit, shuffles, rng=seed)
    null, real = test.replicates()["model"], test.observed()["model"]
    counts = {"Targets too wet": (null >= real).sum(), "Targets too dry": (null <= real).sum()}
    return (1 + pd.Series(counts)) / (1 + len(null))


few = max(permutations // 10, 40)  # shuffles for each point
curve = pd.DataFrame({g: p_values(g, few) for g in range(-8, 37, 3)}).T

# %% tags=["hide-input"]
ax = curve.plot(marker="o", xlabel="Supposed gain at targets (%)", ylabel="p-value")
ax.axhline(tail, color=plots.COLOURS["truth"], linestyle=":", linewidth=1)
ax.axvspan(*gain[["low", "high"]].clip(*ax.set_xlim(ax.get_xlim())), color="#E7EAED", zorder=0)
show.figure(
    "Each gain is put on trial twice. The interval, shaded, holds those at which both p-values are "
    "above the dotted line. The estimate is where the curves cross. A point's Monte Carlo error is "
    f"at most {0.5 / few**0.5:.3f}.",
    alt="A rising curve and a falling one, which cross inside a shaded band.",
)

# %% [markdown]
# `rerandomise`, which we called above, found the shaded band without a grid or a refit. If we take
# the gain at its lower end out of the rain, refit, and test with the same shuffles, the p-value
# should sit on the dotted line. (With very few shuffles the band has no end to check.)

# %%
if np.isfinite(gain["low"]):
    p_at_end = p_values(gain["low"], permutations)["Targets too wet"]
    assert abs(p_at_end - tail) < 0.002 + 2 / permutations

# %% [markdown]
# The gain is a share of the *targets'* natural rain, and $\theta$ of the controls' too, so $\theta$
# is about half as large. The interval also supposes that the gain is the same at every target,
# which the p-value for no effect does not. On the scale of $\theta$ we can set the two kinds of
# interval side by side.

# %%
options = {"level": level, "rng": seed, "jobs": jobs}
fits = {"The paper's model": fit, "With corridor terms": rainattr.fit(with_corridors)}
results = {}
for model, its_fit in fits.items():
    boot = rainattr.bootstrap(its_fit, replicates, scheme="preb1", estimators="tho", **options)
    test = inverted if its_fit is fit else rainattr.rerandomise(its_fit, permutations, **options)
    results[model, "Bootstrap"] = boot, "tho"
    results[model, "Rerandomisation"] = test, "model"

# %% tags=["hide-input"]
THETA, ENDS = "percent_of_natural", ["estimate", "low", "high"]
theta = pd.DataFrame({k: r.summary(THETA).loc[n, ENDS] for k, (r, n) in results.items()}).T
errors = pd.DataFrame({k: r.monte_carlo_error(THETA).loc[n] for k, (r, n) in results.items()}).T
plots.intervals(theta.reset_index(level=1), hue="level_1")
show.figure(
    f"Two {100 * level:g}% intervals for each model. The bootstrap's, of `tho`, trusts the model. "
    "Rerandomisation trusts the schedule. Compare their lengths, and then their places.",
    alt="Four horizontal intervals in two pairs, with a dotted line at zero.",
)
headings = {"Bootstrap": "By the bootstrap", "Rerandomisation": "By the schedule"}
cells = theta.assign(width=theta["high"] - theta["low"]).rename(headings).T
for model in fits:
    show.table(cells[[model]], errors=errors[["low", "high"]].rename(headings).T)

# %% tags=["remove-cell"]
show.keep(theta, errors=errors)

# %% tags=["remove-input"]
estimate, low, high = theta.loc["The paper's model", "Rerandomisation"]
p, p_error = gain["p_value"], inverted.monte_carlo_error().at["model", "p_value"]
show.text(
    f"Judged by the schedule, the paper's model puts $\\theta$ at **{show.number(estimate, 1)}%, "
    f"from {show.number(low, 1)}% to {show.number(high, 1)}%**. That is a gain at targets of "
    f"{show.number(gain['gain'], 1)}%. The one-sided p-value for no effect is "
    f"{show.with_error(p, p_error, 3)}. It {show.compare(p, 2 * tail, p_error)} {2 * tail:.3g}, "
    f"and it {show.compare(p, tail, p_error)} {tail:.3g}."
)

# %% [markdown]
# ## Can it be significant, with zero inside the interval?
#
# It can. Take the usual levels. A one-sided test at 5% spends all of its 5% on one question: was
# rain added? A 95% interval must guard both of its ends, and spends 2.5% on each. So when the
# p-value lies between 0.025 and 0.05, "significant, one-sided" and "the interval includes zero" are
# both true. They measure the same evidence against two standards.

# %% [markdown] tags=["check"]
# **Check yourself 3.** Another trial's rerandomisation gives a one-sided p-value of 0.04. Which of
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
# the side, not the statistic, not the blocks. We came to them knowing the paper's result. A p-value
# that is picked from several is smaller than it looks, so the honest course is to show the others.
# Here are p-values for the paper's own $\hat\theta$, by `tho`, under three guesses at the design.
# The last keeps each day's number of working ionizers, and deals out again which ones they were.

# %%
guesses = {
    "Days swap within our blocks": ("Schedule.Block", "between-days"),
    "Days swap within a season": ("Year", "between-days"),
    "Ionizers swap within a day": ("Year", "within-day"),
}
tests = {}
for guess, (blocks, how) in guesses.items():
    for model, its_trial in zip(fits, [paper, with_corridors], strict=True):
        tests[guess, model] = shuffle_test(its_trial, blocks, how)

# %% tags=["hide-input"]
every_p = pd.Series({key: test.summary().at["tho", "p_value"] for key, test in tests.items()})
noise = pd.Series({key: t.monte_carlo_error().at["tho", "p_value"] for key, t in tests.items()})
show.table(every_p.unstack(sort=False), 3, errors=noise.unstack(sort=False))

# %% tags=["remove-cell", "front-checks"]
link = "[{}](10-randomisation.ipynb)".format
as_read, without, _ = (link(show.share(each["tho"], 0)) for each in alarms.values())
least, most = (
    link(f"{100 * every_p[key]:.1f}% ± {max(100 * noise[key], 0.1):.1f}")
    for key in (every_p.idxmin(), every_p.idxmax())
)
show.excerpt(
    "- **False alarms.** We paired the real rain with schedules that were never run. The paper's "
    f"interval found a gain for {as_read} of them, and for {without} with our estimated gain taken "
    f"out. It should for {100 * tail:g}%. It has {link(width)} of the width that it needs, and its "
    f"middle, which should average 0, averages {link(show.with_error(lift, lift_error, 1))}.\n\n"
    "- **Luck.** Useless ionizers would look this good in "
    f"{link(f'{100 * p:.2g}%')} of trials. To rule out zero, our interval needs {100 * tail:g}% or "
    "less. The paper's own estimator, under several guesses at the design, gives "
    f"from {least} to {most}. No test was chosen in advance."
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
# - Fake schedules test an analysis on real rain. An interval can have about the right width and
#   still raise false alarms, by sitting too high.
# - The switch was randomised and the corridor was not. A model without corridor terms credits a
#   wet corridor to its ionizer.
# - An interval is the set of gains that a test does not reject. It includes zero exactly when the
#   *two-sided* test is not significant.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A colleague says: "`chambers` is badly biased, so a permutation test of it will
# raise too many false alarms." Is that right? Predict how its estimate, the mean of its null
# distribution and its p-value compare with those of `tho`, and then look.

# %% tags=["solution"]
names, columns = ["naive", "tho", "joint", "chambers"], ["estimate", "mean", "p_value"]
test = rainattr.permutation_test(fit, permutations // 5, estimators=names, rng=seed, jobs=jobs)
show.table(test.summary()[columns], {"p_value": 3}, errors=test.monte_carlo_error()[columns[1:]])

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
# null keeps so little of the schedule that it is nearly the same for every fake.

# %% tags=["solution"]
by_season = rainattr.fit(trial.respecify(randomisation={"within": "Year"}))
loose = rainattr.permutation_test(
    by_season, few, permute="gauge-days", estimators="tho", rng=seed, jobs=jobs
)
alarm = tho["estimate"] > loose.replicates()["tho"].quantile(level)
show.text(
    f"It does so for {show.share(alarm)} of the fakes, where a sound one-sided test would for "
    f"{200 * tail:.3g}%. That error leaves out the noise in the quantile itself."
)

# %% [markdown] tags=["solution"]
# Neighbouring gauges share their storms and their switches. A shuffle that parts them averages away
# noise that the real trial had to live with. The lesson for a new trial is to keep the program that
# draws the schedule, since the exact test is to run it again.

# %% [markdown] tags=["exercise"]
# **Exercise 4.** Would the paper's interval pass our check in a world where its model is right? The
# simulated trial has a column `Natural.Rain`, made with no effect and with no wet corridors. Count
# the false alarms on that rain.

# %% tags=["solution"]
invented = rainattr.load("simulated").table
invented = rainattr.load(invented.assign(**{spec.rain: invented["Natural.Rain"]}), spec)
lows = fake_study(cut_down(rainattr.fit(invented)), count=max(datasets // 2, 2))["low"].unstack(0)
show.table((lows > 0).apply(show.share).rename("False alarms on simulated rain"))

# %% [markdown] tags=["solution"]
# It need not pass. The first two causes are still at work. And even in this world some corridors
# happen to get more than their share of six years' rain, and every fake schedule meets that same
# luck. Other invented rain would give a higher rate, or a lower one. So our check does not show
# that Oman's terrain is at fault. It shows how far the interval can be trusted *on the rain that
# fell*, which is the only rain that we have.
