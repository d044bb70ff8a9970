# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     older_trials: [clouds, tasmania]
# ---

# %% [markdown]
# # Did more rain fall?
#
# A reservoir is filled by all the rain, and
#
# $$
# \begin{aligned}
# & \text{mean rain} \\
# & \quad = \text{share of gauges that are wet} \\
# & \qquad {} \times \text{mean rain at wet gauges}.
# \end{aligned}
# $$
#
# The paper's $\theta$ speaks of the second factor, and takes for granted that the first does not
# move. Suppose that ionizers gathered the same water into fewer, heavier showers. Then $\theta$
# would be positive, and nobody would have a drop more to drink.
#
# So in this chapter we add up the rain as it fell, zeros and all. There is no logarithm to undo and
# no model to trust, only [the random schedule](10-randomisation.ipynb). We learn the method on two
# older trials of cloud seeding, each of which adds one idea, and then come back to Oman. The paper
# makes none of these analyses. They are this book's.

# %% [markdown] tags=["main-path"]
# **The main path, step 8 of 9.** It follows [chapter 10](10-randomisation.ipynb), and needs
# nothing from chapters 11 to 15. Next is [chapter 17](17-verdict.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - estimate a gain in total rain by a single ratio, and by a double ratio;
# - say what a control area buys, and build one from gauges that change roles every day;
# - ask whether it rained more often, and whether heavy falls were likelier;
# - give one honest p-value for a whole range of thresholds.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 20_000
thresholds = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0]  # mm
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    permutations = min(permutations, 400)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text(
        "**This run uses three simulated trials.** Nothing below is a finding about real rain."
    )

# %%
rng = np.random.default_rng(seed)
options = {"level": level, "rng": seed, "jobs": jobs}
oman = rainattr.load(data)

# The answer first. The chapter builds it up from nothing.
result = rainattr.rerandomise(rainattr.fit(oman), permutations, **options)
gains, errors = result.summary(), result.monte_carlo_error()

# %% tags=["remove-input", "answer"]
whole = gains.loc["total"].map(lambda value: show.number(value, 0))
best_guess, its_range = f"{whole['gain']}%", f"{whole['low']}% to {whole['high']}%"
in_words = f"**{best_guess}**, with an interval from **{its_range}**"
show.text(
    "**The answer.** Adding up all the rain behind a working ionizer, dry gauges too, the gain is "
    f"{in_words}. Does that prove that more rain fell? "
    f"{show.exceeds(gains.at['total', 'low'], 0, errors.at['total', 'low'])}."
)

# %% tags=["hide-input"]
if oman.is_simulated:  # Stand-ins, in which seeding doubles a cloud's rain, or adds a tenth.
    clouds = pd.DataFrame({"Cloud": range(52), "Treatment": ["Unseeded", "Seeded"] * 26})
    clouds["Rainfall"] = rng.lognormal(4, 1.6, 52) * np.tile([1, 2], 26)
    tasmania = pd.DataFrame({"Period": np.arange(540) // 5, "Pair": np.arange(540) // 10})
    tasmania["Seeded"] = rng.permuted(np.tile(["S", "U"], (54, 1)), axis=1).ravel().repeat(5)
    tasmania["Zone"] = np.tile(["target"] * 2 + ["control"] * 3, 108)
    tasmania["Rain"] = rng.lognormal(0, 0.7, 108).repeat(5) * rng.lognormal(0, 0.2, 540)
    tasmania.loc[tasmania.eval("Seeded == 'S' and Zone == 'target'"), "Rain"] *= 1.1
else:
    clouds, tasmania = rainattr.load("clouds").table, rainattr.load("tasmania").table
show.text(f"Intervals are at {100 * level:g}%, and p-values are one-sided.")

# %% [markdown]
# ## Fifty-two clouds: a single ratio
#
# Between 1968 and 1972, 52 cumulus clouds over Florida were measured for rain, and a random
# half of them were seeded ([Simpson, Olsen and Eden, 1975](../book/bibliography.md)). The simplest
# estimate of the gain is the **single ratio**: the mean rain from seeded clouds, over the mean from
# the others.

# %%
means = clouds.groupby("Treatment")["Rainfall"].mean()
single = means["Seeded"] / means["Unseeded"]

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(7, 2.4))
palette = {"Seeded": plots.COLOURS["Target"], "Unseeded": plots.COLOURS["Control"]}
layout = {"x": "Rainfall", "y": "Treatment", "order": list(palette), "ax": ax}
sns.stripplot(clouds, hue="Treatment", palette=palette, jitter=False, alpha=0.5, size=8, **layout)
ax.plot(means[list(palette)], [0, 1], "|", color=plots.COLOURS["truth"], markersize=30, zorder=3)
ax.set(xlabel="Rain from one cloud (acre-feet)", ylabel="", ylim=(1.5, -0.5))
show.figure(
    "Each dot is a cloud, and each bar a mean. A few giants carry most of the water, so a total "
    "depends greatly on which group drew them.",
    alt="Two rows of dots, crowded near zero, with a few far out to the right.",
)

# %% [markdown]
# No bell curve fits such data, and we need none. We get an interval
# [as in chapter 10](10-randomisation.ipynb): suppose a gain, divide it out of the seeded clouds,
# and ask whether the real draw then looks like any other. The spec only has to say what was
# randomised. With so few clouds, we can afford five times as many shuffles as in the other trials.

# %%
spec = {"rain": "Rainfall", "day": "Cloud", "downwind": {"exposures": ["Treatment=Seeded"]}}
spec["randomisation"] = {"switches": ["Treatment"]}
florida = rainattr.rerandomise(rainattr.load(clouds, spec), 5 * permutations, **options)

assert np.isclose(florida.summary().at["single", "gain"], 100 * (single - 1))


# %% tags=["hide-input"]
def report(result, names):
    labels = {"gain": "Gain (%)", "low": "Low", "high": "High", "p_value": "p"}
    errors = result.monte_carlo_error()[["low", "high", "p_value"]].rename(columns=labels)
    values = result.summary().loc[names, list(labels)].rename(columns=labels).rename_axis(None)
    show.table(values, {"Gain (%)": 1, "Low": 1, "High": 1, "p": 3}, errors=errors)


report(florida, ["single"])

# %% [markdown]
# Look at the width of that interval. It is the price of comparing one cloud with another, when
# one may give hundreds of times the rain of the next.
#
# ## Tasmania: a control area
#
# From 1964 to 1971, clouds were seeded over a part of Tasmania
# ([Miller, Shaw, Veitch and Smith, 1979](../book/bibliography.md)). Time was cut into pairs of
# periods, and one of each pair was seeded at random. Rain was measured in the target area, and also
# in **control areas** nearby, which were never seeded. They show how wet each period was by nature.

# %%
periods = tasmania.pivot_table("Rain", index=["Seeded", "Period"], columns="Zone")
by_switch = periods.groupby("Seeded").mean()
ratios = by_switch.loc["S"] / by_switch.loc["U"]
double = ratios["target"] / ratios["control"]

# %% tags=["hide-input"]
labelled = periods.rename({"S": "Seeded", "U": "Unseeded"}).rename_axis([None, None]).reset_index()
ax = sns.scatterplot(labelled, x="control", y="target", hue="level_0", palette=palette, alpha=0.8)
ax.set(xlabel="Mean rain in the control areas (inches)", ylabel="In the target area (inches)")
ax.legend(title=None)
show.figure(
    "Each dot is a period. The single ratio compares heights alone. The double ratio asks whether "
    "seeded periods lie higher than others that were as wet in the controls.",
    alt="A rising cloud of orange and blue dots.",
)

# %% tags=["remove-input"]
show.text(
    f"In the target area, seeded periods had {ratios['target']:.3f} times the rain of the others. "
    f"That is the single ratio. In the control areas, where seeding should do nothing, they had "
    f"{ratios['control']:.3f} times as much. That is the luck of the draw. Divide the first by the "
    f"second, and the luck cancels. The **double ratio** is {double:.3f}."
)

# %%
spec = {"rain": "Rain", "day": "Period", "downwind": {"exposures": ["Seeded=S:Zone=target"]}}
spec["randomisation"] = {"switches": ["Seeded"], "blocks": "Pair"}
island = rainattr.rerandomise(rainattr.load(tasmania, spec), permutations, **options)

assert np.isclose(island.summary().at["double", "gain"], 100 * (double - 1))
report(island, ["single", "double"])

# %% [markdown]
# Both rows are valid analyses of the same trial. Compare their widths: the control area takes out
# the weather that the two areas share. It costs an assumption, that seeding did not reach the
# controls.

# %% [markdown] tags=["check"]
# **Check yourself 1.** In another trial, seeded periods had 1.2 times the rain of the others in the
# target area. They also had 1.2 times as much in a control area that seeding could not reach. What
# is the best estimate of the gain?
#
# - **(a)** 20%
# - **(b)** Zero
# - **(c)** 44%
#
# <details><summary>Answer</summary>
#
# **(b).** The double ratio is 1.2 / 1.2 = 1. The controls show that the seeded periods happened to
# be wetter by nature. (a) is the single ratio, which credits that luck to the seeding, and (c)
# counts the luck twice.
#
# </details>

# %% [markdown]
# ## Oman: targets that move with the wind
#
# Oman has no fixed control area. The wind lays down the corridors afresh each day, and a gauge may
# be a target today and a control tomorrow. But both ideas carry over.
#
# - **Compare within a day.** Take each day's mean out of its readings, as the control area did.
# - **Allow for unequal chances.** A gauge in two corridors is a target more often than a gauge in
#   one. Let $I$ be 1 at a target, and $\pi$ be the chance of that, over the schedules that the
#   blocks allow. Then $I - \pi$ is pure luck, and averages zero.
#
# With $R$ for natural rain and $\bar R$ for its mean on that day, the statistic `total` is
#
# $$
# S = \sum (I - \pi)(R - \bar R),
# $$
#
# summed over every downwind gauge-day, wet or dry. To find $\pi$, we try each day's corridors
# against the patterns of all the days in its block.

# %%
plan, table = oman.spec.randomisation, oman.table
rows = table[table[oman.spec.role].isin(["Target", "Control"])]
rain, corridors = rows[oman.spec.rain].to_numpy(), rows[list(plan.corridors)].to_numpy()

days = table.groupby(oman.spec.day)[[plan.blocks, *plan.switches]].first()
block, on = days[plan.blocks].to_numpy(), days[list(plan.switches)].fillna(0).to_numpy()
day = days.index.get_indexer(rows[oman.spec.day])

# Would this row be a target under that day's pattern?
would_be = corridors @ on.T > 0
is_target = would_be[np.arange(len(rows)), day]
chance = would_be.mean(axis=1, where=block[day, None] == block)

# %% [markdown]
# If the gain is $g$, natural rain is the reading at a control, and the reading over $1 + g$ at a
# target. The estimate is the $g$ that brings $S$ to zero. Since $S$ is a part from the controls
# plus a part from the targets over $1 + g$, that takes one division.


# %%
def centred(amount):
    return amount - pd.Series(amount, dtype=float).groupby(day).transform("mean").to_numpy()


def gain_in(amount):
    luck = is_target - chance
    at_targets = luck @ centred(np.where(is_target, amount, 0))
    at_controls = luck @ centred(np.where(is_target, 0, amount))
    return 100 * (-at_targets / at_controls - 1) if at_controls else np.nan


assert np.isclose(gains.at["total", "gain"], gain_in(rain))
assert np.isclose(gains.at["wet", "gain"], gain_in(rain > 0))

# %% [markdown]
# ## In all, and how often
#
# That is the figure that `rerandomise` gave us at the start. Put 1 for wet and 0 for dry in place
# of the rain, and the same sum asks whether it rained more often. That statistic is `wet`. Here are
# both, beside `single`, which does not take out the day's mean, and chapter 10's `model`, which is
# the typical gain at wet gauges.

# %% tags=["hide-input"]
questions = {
    "model": "Rain at wet\ngauges (model)",
    "total": "All rain (total)",
    "single": "All rain (single)",
    "wet": "Chance of\nrain (wet)",
}
bars = gains.loc[list(questions)].rename(index=questions, columns={"gain": "estimate"})
plots.intervals(bars, label="Gain at targets (%)")
show.figure(
    "What the schedule says of Oman's rain. Ask of each interval whether it holds zero, and "
    "whether it holds the model's estimate.",
    alt="Four horizontal intervals, with a dotted line at zero.",
)
report(result, list(questions))

# %% tags=["remove-cell"]
show.keep(gains, errors=errors)

# %% tags=["remove-input"]
wet, model = (gains.loc[name].map(lambda x: show.number(x, 1)) for name in ("wet", "model"))
low, high = gains.loc["total", ["low", "high"]]
by_model = gains.at["model", "gain"]
show.text(
    f"**Did more rain fall in all?** The gain at the targets is {in_words}. The lower end "
    f"{show.compare(low, 0, errors.at['total', 'low'])} zero. The upper end "
    f"{show.compare(high, by_model, errors.at['total', 'high'])} the model's {model['gain']}%. An "
    "interval that holds both can neither confirm the model's gain nor refute it.\n\n"
    f"**Did it rain more often?** The chance of rain changed by {wet['gain']}% of itself, from "
    f"{wet['low']}% to {wet['high']}%. The paper takes that change to be 0. If it is not, then "
    "$\\theta$ misses some of the water that was gained or lost."
)

# %% [markdown]
# The model gains precision by leaving out the dry gauges, and by a logarithm that tames the
# downpours. Total rain can do neither, because the downpours are where the water is.

# %% [markdown] tags=["check"]
# **Check yourself 2.** Suppose that ionizers stop one shower in five at their targets, and add 10%
# to each of the others. What happens to the targets' total rain?
#
# - **(a)** It rises by 10%
# - **(b)** It does not change
# - **(c)** It falls
#
# <details><summary>Answer</summary>
#
# **(c).** If the lost showers are of ordinary size, the total is multiplied by
# $0.8 \times 1.1 = 0.88$. (a) is what a model of wet gauges would report, since a dry gauge-day
# never enters it. So a positive $\theta$ need not mean more water.
#
# </details>

# %% [markdown]
# ## Were heavy falls likelier?
#
# Choose a threshold, put 1 for each reading above it, and use the same statistic. But which
# threshold? Try enough of them, and one will look good by luck. We had seen that 2 mm gives a small
# p-value in Oman before we wrote this section, so that p-value alone would be worth little.
#
# The cure is to make the search a part of the test. Put each threshold's statistic on one scale, as
# a **score**: its distance above the mean of its shuffles, in their standard deviations. Take the
# *best* score of the real schedule, and compare it with the *best* score of each shuffle. Then
# every shuffle has had the same chances to be lucky.
#
# To be quick, we first add up what each day would give under each day's pattern. A schedule is then
# one pick from that table for each day. We can leave out $\pi$, whose part of $S$ is the same for
# every schedule.

# %%
over = pd.DataFrame({mm: rain > mm for mm in sorted({0, *thresholds}) if mm < rain.max()})
excess = np.column_stack([centred(over[mm].to_numpy()) for mm in over])
sums = np.stack([would_be[day == d].T @ excess[day == d] for d in range(len(days))])

in_order = np.argsort(block, kind="stable")
values = [sums[in_order, in_order].sum(axis=0)]  # Row 0 is the real schedule.
for _ in show.progress(range(permutations), "Shuffles"):
    order = np.lexsort([rng.random(len(days)), block])
    values.append(sums[in_order, order].sum(axis=0))
values = pd.DataFrame(values, columns=over.columns)

scores = ((values - values.mean()) / values.std()).round(9)  # rounded, so that ties stay ties
best = scores.max(axis="columns")
as_good = scores >= scores.loc[0]
best_as_good = best >= best[0]

# %% [markdown]
# The real schedule counts as one of the rows, so the mean of `as_good` is each threshold's p-value.
# At 0 mm it should be close to the package's for `wet`.

# %%
p_values = as_good.mean()
assert abs(p_values[0] - gains.at["wet", "p_value"]) < 5 * np.sqrt(0.5 / permutations)

# %% tags=["hide-input"]
_, ax = plt.subplots()
by_place = scores.set_axis([f"{mm:g}" for mm in scores], axis="columns").T
ax.plot(by_place.iloc[:, 1:61], color=plots.COLOURS["neutral"], linewidth=0.6, alpha=0.5)
ax.plot(by_place[0], "o-", color=plots.COLOURS["Target"], linewidth=2.5, label="The real schedule")
bar = {"color": plots.COLOURS["truth"], "linewidth": 1}
ax.axhline(scores.quantile(level).mean(), linestyle=":", label="Bar for one threshold", **bar)
ax.axhline(best.quantile(level), linestyle="--", label="Bar for the best of them", **bar)
ax.set(xlabel="Readings of more than this (mm)", ylabel="Score (standard deviations)")
ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1))
show.figure(
    "The score at each threshold, for the real schedule and, in grey, for some shuffles. A "
    f"one-sided test at {100 * (1 - level):.3g}% must clear the dotted line if its threshold was "
    "chosen in advance, and the dashed line if it was chosen for being the best.",
    alt="One bold orange line among many wandering grey ones, with two level lines above zero.",
)

# %% tags=["hide-input"]
heavy = {"Readings": over.sum(), "Gain in their chance (%)": over.apply(gain_in)}
heavy["Shuffles as good"] = as_good.apply(show.share)
show.table(pd.DataFrame(heavy).rename("{:g}".format).rename_axis("Over (mm)"), 1)

# %% tags=["remove-input"]
p_all, winner = best_as_good.mean(), scores.loc[0].idxmax()
show.text(
    f"The best threshold is {winner:g} mm, which alone would have p = {p_values[winner]:.2g}. "
    f"Some threshold scores as well in {show.share(best_as_good)} of all the schedules, "
    f"so **the one p-value for them all is {p_all:.2g}**."
)

# %% [markdown] tags=["check"]
# **Check yourself 3.** You try ten thresholds, and the best has a p-value of 0.02. What is the
# honest p-value for the whole search?
#
# - **(a)** Between 0.02 and 0.2
# - **(b)** 0.02, since that test was carried out correctly
# - **(c)** 0.2, which is ten times as much
#
# <details><summary>Answer</summary>
#
# **(a).** Ten tries give luck more chances than one, so (b) is too small. But neighbouring
# thresholds count many of the same readings, so they are fewer than ten separate chances, and (c)
# is only an upper limit. Letting each shuffle search finds the place between.
#
# </details>

# %% tags=["remove-cell", "front-total"]
link = "[{}](16-total-rain.ipynb#in-all-and-how-often)".format
show.excerpt(
    "- **More water in all is less sure.** The typical gain counts only gauges that "
    f"caught rain. Adding up all the rain, dry gauges too, gives a gain of {link(best_guess)}, "
    f"which could be anywhere from {link(its_range)}."
)

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A random schedule lets us estimate the gain in total rain with no model and no logarithm.
# - A control area takes out the weather that it shares with the target. Where targets move, the
#   day's own mean does that job, and $I - \pi$ allows for unequal chances.
# - Totals are ruled by a few downpours, so their intervals are wide. A large p-value does not show
#   that there is no effect: look at what else the interval holds.
# - If you search over thresholds, let every shuffle search too.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** How much of the clouds' single ratio rests on one cloud? Leave out each in turn,
# and find the smallest and the largest ratio. Do the same for the ratio of the geometric means,
# which is what a model of log rain estimates. Which of the two would a reservoir care about?

# %% tags=["solution"]
left_out = []
for cloud in clouds.index:
    groups = clouds.drop(index=cloud).groupby("Treatment")["Rainfall"]
    both = groups.agg(Arithmetic="mean", Geometric=lambda y: np.exp(np.log(y).mean()))
    left_out.append(both.loc["Seeded"] / both.loc["Unseeded"])
show.table(pd.DataFrame(left_out).agg(["min", "max"]))

# %% [markdown] tags=["solution"]
# A reservoir adds its water up, so it cares about the arithmetic mean, however unsteady that is. If
# seeding multiplies every cloud's rain by the same factor, the two ratios estimate the same thing.
# If it helps small clouds more than large ones, the geometric ratio overstates the gain in water.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** In Tasmania, suppose that seeding had drifted over the control areas and added 5%
# to their rain too. Predict what that does to the single and the double ratio, and check.

# %% tags=["solution"]
drifted = by_switch.copy()
drifted.loc["S", "control"] *= 1.05
new = drifted.loc["S"] / drifted.loc["U"]
before, after = [ratios["target"], double], [new["target"], new["target"] / new["control"]]
show.table(pd.DataFrame({"As read": before, "With drift": after}, ["Single", "Double"]), 3)

# %% [markdown] tags=["solution"]
# The single ratio never reads the controls, and does not move. The double ratio is divided by 1.05:
# it measures only how much *more* the target gained than the controls did. The same is true of
# `total` in Oman. If ions drift out of their corridors, it understates the gain.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** Each shuffle is a trial in which the ionizers did nothing. How
# often would an analyst raise a false alarm by reporting the smallest p-value of all the
# thresholds? How often by Bonferroni's rule, which multiplies that p-value by their number?

# %% tags=["solution"]
smallest = scores.rank(ascending=False, method="max", pct=True).min(axis="columns")
rules = {"The smallest p-value": smallest, "Bonferroni's rule": smallest * scores.shape[1]}
show.table(
    pd.Series({rule: show.share(p <= 1 - level) for rule, p in rules.items()}, name="Alarms")
)

# %% [markdown] tags=["solution"]
# A sound test raises the alarm in a share `1 - level` of them. Picking the smallest p-value can
# only raise it more often. Bonferroni's rule is safe but wasteful, because neighbouring thresholds
# count many of the same readings, and so are not separate chances. The best score of each shuffle
# allows for exactly as much searching as we did.
