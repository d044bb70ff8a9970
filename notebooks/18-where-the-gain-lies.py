# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Where the gain lies
#
# A water ministry will not stop at "how much?". It wants to know where the rain falls, which
# ionizers to keep, and whether the next valley pays for it. A physicist would ask the same, since a
# plume of ions ought to have a shape.
#
# So we cut the trial into pieces, and ask [the schedule](10-randomisation.ipynb) for the gain in
# each. Every cut was chosen after [the verdict](17-verdict.ipynb), and every piece has only a part
# of the data. Expect clues for the next trial, and no findings. The paper makes none of these
# analyses. They are this book's, and have not been peer reviewed.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - estimate the gain in any zone or group, so that a wet place can't pass for a gain;
# - test whether groups differ, before you rank them;
# - say how much an answer hangs on where the corridor was drawn;
# - tell a clue from a finding.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 10_000  # at least 100; each redrawn corridor gets a fifth
replicates = 2_000
level = 0.95
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    permutations = min(permutations, 1000)
    replicates = min(replicates, 200)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import chi2, norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## Around an ionizer
#
# We take five looks: by ionizer, by year, by distance downwind, by distance off the corridor's
# axis, and at the land around the corridor. Each gives the typical gain at wet gauges, in percent
# of their natural rain.

# %%
trial = rainattr.load(data)
fit, spec, table = rainattr.fit(trial), trial.spec, trial.table
length, width = spec.corridors.length_km, spec.corridors.width_km
options = {"level": level, "rng": seed}

LOOKS = ["device", "Year", "distance", "offset", "surroundings"]
looks = {by: rainattr.gains_by(fit, by, permutations, **options) for by in LOOKS}

# %% tags=["hide-input"]
NAMES = ["Ionizer", "Year", "Distance", "Offset", "Zone"]
gains = pd.concat([look.summary() for look in looks.values()], keys=NAMES)
noise = pd.concat([look.monte_carlo_error() for look in looks.values()], keys=NAMES)
tests = pd.concat([look.tests() for look in looks.values()], keys=NAMES)
by_luck = pd.concat([look.replicates() for look in looks.values()], axis=1, keys=NAMES)

# How many standard errors each estimate lies from zero, and the most that each shuffle reaches.
scores = (gains["log_gain"] / gains["std_error"]).abs()
best = (by_luck / gains["std_error"]).abs().max(axis=1)
is_matched = best >= scores.max()


def worded(row):
    return "{}% ({} to {})".format(*(show.number(row[end], 0) for end in ("gain", "low", "high")))


# %% tags=["remove-cell"]
labels = ["look", "group"]
show.keep(gains.rename_axis(labels), errors=noise.rename_axis(labels))

# %% tags=["remove-input", "answer"]
peak, equal = gains.loc["Distance", "gain"].idxmax(), tests.xs("p_equal", level=1)
spread = 100 * equal["p_value"]
show.text(
    f"**The answer.** We have only clues. The gain is largest {peak} downwind, at "
    f"**{worded(gains.loc[('Distance', peak)])}**, and wet gauges beside the corridor show "
    f"**{worded(gains.loc[('Zone', 'flanks')])}**. In brackets are {100 * level:g}% intervals. But "
    f"we made {len(gains)} estimates, and luck alone would give one as striking as our best in "
    f"{show.share(is_matched, 0)} of trials. Luck would spread the ionizers' gains as widely as we "
    f"found in {spread['Ionizer']:.0f}%, and the years' in {spread['Year']:.0f}%."
)

# %% tags=["hide-input"]
shades = plt.cm.ScalarMappable(plt.Normalize(-60, 60), "BrBG")


def zone(ax, row, left, right, near, far, name=""):
    """A rectangle in the wind's frame, shaded and labelled by its gain."""
    is_narrow = right - left < width
    colour = shades.to_rgba(row["gain"])
    ax.add_patch(plt.Rectangle((left, near), right - left, far - near, fc=colour, ec="0.45"))
    words = f"{name} {worded(row)}" if is_narrow else f"{name}\n{worded(row)}".replace(" (", "\n(")
    style = {"ha": "center", "va": "center", "size": 8, "rotation": 90 * is_narrow}
    ax.text((left + right) / 2, (near + far) / 2, words.strip(), **style)


_, (around, along_it) = plt.subplots(1, 2, figsize=(3.6, 5.6), sharey=True, width_ratios=[7, 4])
zones, half = gains.loc["Zone"], width / 2
zone(around, zones.loc["corridor"], -half, half, 0, length, "Corridor")
zone(around, zones.loc["flanks"], -width, -half, 0, length, "Flanks")
zone(around, zones.loc["flanks"], half, width, 0, length, "Flanks")
zone(around, zones.loc["beyond"], -half, half, length, 5 / 3 * length, "Beyond")
zone(around, zones.loc["upwind"], -half, half, -length, 0, "Upwind")
for third, (_, row) in enumerate(gains.loc["Distance"].iterrows()):
    zone(along_it, row, -half, half, third * length / 3, (third + 1) * length / 3)
for ax, reach in ((around, width), (along_it, half)):
    ax.plot(0, 0, "^", color=plots.COLOURS["Target"], mec="white", markersize=11)
    ax.set(xlim=(-reach - 4, reach + 4), xticks=[-reach, 0, reach], xlabel="Offset (km)")
    ax.grid(False)
along_it.annotate(
    "Wind",
    (0, -0.2 * length),
    (0, -0.7 * length),
    ha="center",
    arrowprops={"arrowstyle": "->", "color": "0.2"},
)
along_it.set_title("Its thirds")
around.set(title="Around the corridor", ylabel="Downwind (km)", ylim=(-1.04 * length, 1.7 * length))
show.figure(
    "The gain around a working ionizer, the triangle, with every day's map turned so that the wind "
    "blows up the page. Green is wetter and brown drier. The two flanks share one estimate. Read "
    "the intervals before the colours.",
    alt="A plan of shaded rectangles around an ionizer. "
    + " ".join(
        f"{name}, {worded(row)}." for (_, name), row in gains.loc[["Zone", "Distance"]].iterrows()
    ),
)

# %% [markdown]
# The corridor's own figure need not be the verdict's, as here it shares a fit with the land
# around it.
#
# ## A gain for each zone
#
# It is tempting to compare the gauges near an ionizer with those far from it. But one place may be
# wetter than another anyway. We need a comparison that only the schedule decides.
#
# Let $D$ have a column for each zone, with a 1 where a gauge lies in that zone of an ionizer that
# is on. Let $\Pi$ be the chance of that, over the schedules that the blocks allow. As in
# [chapter 16](16-total-rain.ipynb), $D - \Pi$ is pure luck: it knows nothing of wet places. We work
# it out for the three thirds of the corridor, and first need each gauge's distance downwind.

# %%
rows, plan, shape = table.loc[fit.downwind.index], spec.randomisation, spec.corridors
latitude, longitude = trial.devices[["Latitude", "Longitude"]].to_numpy().T
north = 111.195 * (rows[[shape.latitude]].to_numpy() - latitude)  # km, by row and ionizer
east = 111.195 * (rows[[shape.longitude]].to_numpy() - longitude) * np.cos(np.radians(latitude))
wind_from = np.radians(rows[[shape.wind_from]].to_numpy())
downwind = -east * np.sin(wind_from) - north * np.cos(wind_from)
band = np.digitize(downwind, [length / 3, 2 * length / 3])

# %% [markdown]
# Then we try each reading against the switches of every day in its block.

# %%
days = table.groupby(spec.day)[[plan.blocks, *plan.switches]].first()
block, on = days[plan.blocks].to_numpy(), days[list(plan.switches)].fillna(0).to_numpy()
day, corridors = days.index.get_indexer(rows[spec.day]), rows[list(plan.corridors)].to_numpy()

would_be = np.array([(corridors * (band == j)) @ on.T > 0 for j in range(3)])  # zone, row, day
exposed = would_be[:, np.arange(len(rows)), day].T.astype(float)  # D
luck = exposed - would_be.mean(axis=2, where=block[day, None] == block).T  # D − Π

# %% [markdown]
# If the zones add $t$ to log rain $v$, then $v - Dt$ is natural log rain, and luck should be
# unrelated to it. So we choose the $t$ that solves
#
# $$(D - \Pi)^\top Q\,(v - Dt) = 0.$$
#
# $Q$ takes out the covariates and most of each day's mean, as
# [the mixed model](02-rain-model.ipynb) does. It only cuts the noise, so a poor $Q$ costs precision
# and no more. The package fits the day variance afresh, without the switches. We borrow the paper's
# estimate, and so agree to two decimals.

# %%
design, rho = fit.design, fit.downwind.day_variance / fit.downwind.error_variance


def less_days(columns):
    day_sums = np.add.reduceat(columns, design.starts)
    return columns - (rho * day_sums / (1 + rho * design.sizes[:, None]))[design.day]


x, weighted = design.x, less_days(design.x)
q_luck = less_days(luck - x @ np.linalg.solve(weighted.T @ x, weighted.T @ luck))
t = np.linalg.solve(q_luck.T @ exposed, q_luck.T @ np.log(design.rain))

assert np.allclose(t, looks["distance"].summary()["log_gain"], atol=0.005)

# %% [markdown]
# A zone's gain is $e^t - 1$. For its standard error, the package takes one common gain out of the
# rain, shuffles the schedule, and sees how far luck alone moves each $t$. The same shuffles give
# two tests, each with one p-value for all the zones: *are the gains equal*, and *are all zero*?
# A group of readings, such as a year, is treated as a zone too.

# %% [markdown] tags=["check"]
# **Check yourself 1.** The last third of every corridor lies over desert, and gets half the rain of
# the rest. What does that do to its estimated gain?
#
# - **(a)** It pulls it towards −50%
# - **(b)** Nothing on average, though the estimate may be noisier
# - **(c)** It doubles it
#
# <details><summary>Answer</summary>
#
# **(b).** The desert is as dry when the ionizer is off as when it is on, so its dryness is
# unrelated to $D - \Pi$. (a) is what a comparison of one place with another would give.
#
# </details>

# %% [markdown]
# ## Five looks
#
# If ions make rain, we might expect a gain that fades with distance, and towards the corridor's
# edge. We would expect none upwind. And like machines should do about equally well, year on year.

# %% tags=["hide-input"]
bars = gains.rename(columns={"gain": "estimate"})
heights = [len(bars.loc[name]) + 1 for name in NAMES]
_, panels = plt.subplots(5, 1, figsize=(3.6, 7.4), sharex=True, height_ratios=heights)
for name, ax in zip(NAMES, panels, strict=True):
    plots.intervals(bars.loc[name], label="Gain (%)", ax=ax).label_outer()
    ax.set_title(name)
show.figure(
    "Every estimate, with its interval. Look for a steady slope with distance or offset, and see "
    "how much the intervals within each look overlap.",
    alt="Five stacks of horizontal intervals, with a dotted line at zero.",
)

# %% [markdown]
# Any ten noisy numbers have a best and a worst. So before we rank a look's groups, we ask whether
# they differ by more than luck would make them. The zones around the corridor were never meant to
# be equal, and get only the second test.

# %% tags=["hide-input"]
QUESTIONS = {"p_equal": "Equal? p", "p_none": "All zero? p"}
p_values, p_errors = (tests[c].unstack().loc[NAMES].rename(columns=QUESTIONS) for c in tests)
show.table(p_values, 3, errors=p_errors)

# %% tags=["remove-input"]
verdicts = pd.Series({name: show.exceeds(1 - level, *row) for name, row in equal.iterrows()})
differ = show.listed(verdicts.index[verdicts == "Yes"].str.lower())
unsure = verdicts.index[~verdicts.isin(["Yes", "No"])].str.lower()
caveat = f" This run is too small to call {show.listed(unsure)}." if len(unsure) else ""


def fades(look):
    return "Yes" if gains.loc[look, "gain"].is_monotonic_decreasing else "No"


show.text(
    f"At the {100 * (1 - level):.3g}% level, the looks whose groups differ are: **{differ}**."
    f"{caveat} Do the estimates fall steadily with distance? **{fades('Distance')}.** Towards the "
    f"edge? **{fades('Offset')}.**"
)

# %% [markdown]
# A large p-value does not show that the ionizers are alike. Their intervals have room for one that
# is useless and one that is very good. A test within the paper's own model may well say
# that they differ, and Exercise 1 shows why to distrust it.

# %% [markdown] tags=["check"]
# **Check yourself 2.** One ionizer's interval lies above zero, and another's holds zero. What
# follows?
#
# - **(a)** The first works, and the second does not
# - **(b)** The first works better than the second
# - **(c)** Neither of those
#
# <details><summary>Answer</summary>
#
# **(c).** Intervals of 2 to 40 and −2 to 36 fit the description, and are nearly the same. To say
# that two gains differ, test their difference. Comparing each with zero does not do that.
#
# </details>

# %% [markdown]
# ## Was rain made, or moved?
#
# The verdict compares targets with controls. It would count as a gain any rain that an ionizer drew
# in from the land beside its corridor. But there are gauges on that land too, and the schedule
# switched their neighbour on and off. If rain was moved, the **flanks** should be drier when it is
# on.
#
# The first figure has that estimate for wet gauges. Moved water should also show in the total,
# so we ask [chapter 16's statistic](16-total-rain.ipynb) too. We draw the corridors twice as wide,
# and keep the gauges that lie in none of the real ones.


# %%
def redraw(length_km, width_km):
    """The table with other corridors, and so with other targets and roles."""
    size = replace(spec.corridors, length_km=length_km, width_km=width_km)
    with show.no_warnings():  # We know that columns are being replaced.
        return rainattr.add_corridors(table, trial.devices, replace(spec, corridors=size))


any_size = replace(spec, corridors=None)  # The table now says where the corridors are.
wide = redraw(length, 2 * width)
wide.loc[table[spec.role].isin(["Target", "Control"]), spec.role] = "Out of Scope"
fewer = permutations // 5
beside = rainattr.rerandomise(rainattr.fit(rainattr.load(wide, any_size)), fewer, **options)

# %% tags=["hide-input"]
ENDS, STATISTICS = ["gain", "low", "high"], {"model": "At wet gauges", "total": "In total rain"}
found, errors = (
    part().loc[list(STATISTICS), ENDS].rename(STATISTICS).rename_axis("Gain on the flanks (%)")
    for part in (beside.summary, beside.monte_carlo_error)
)
show.table(found, 1, errors=errors)

# %% tags=["remove-input"]
is_drier = [
    show.exceeds(0, found.at[name, "high"], errors.at[name, "high"]) for name in found.index
]
show.text(
    "Do these gauges show a loss, with an interval wholly below zero? At wet gauges: "
    "**{}.** In total rain: **{}.**".format(*is_drier)
)

# %% [markdown]
# The first row is not quite the figure's estimate, which also used gauges that lie on one
# ionizer's flank and in another's corridor. A clue that comes and goes with such choices is a weak
# one. But look at the lower ends too. The flanks cover as much land as the corridor, so a loss
# there could cancel a like gain within it.

# %% [markdown]
# ## Another corridor
#
# No gauge records where the ions went. The corridor is an assumption about that, and it decides
# which gauges count as targets. So we redraw it in several sizes, and each time run the paper's
# whole analysis, and the schedule's. The smallest change gets five times the replicates, since it
# is the one on which we shall remark.

# %%
usual, wider = (length, width), (length, width + 5)
sizes = [(length, width - 15), usual, wider, (length, width + 15)]
sizes += [(length - 50, width), (length + 25, width)]
boots, shuffles = {}, {}
for size in show.progress(sizes, "Corridors"):
    other = rainattr.fit(rainattr.load(redraw(*size), any_size))
    n = 5 * replicates if size == wider else replicates
    boots[size] = rainattr.bootstrap(other, n, scheme="preb1", estimators="tho", **options)
    shuffles[size] = rainattr.rerandomise(other, fewer, **options)


# %% tags=["hide-input"]
def named(size):
    return "{:g} × {:g}".format(*size)


def by_size(results, name):
    rows = {named(size): result.summary().loc[name] for size, result in results.items()}
    return pd.DataFrame(rows).T.rename(columns={"gain": "estimate"})


papers, typical = by_size(boots, "tho"), by_size(shuffles, "model")
total = by_size(shuffles, "total")
methods = {"The paper's θ": papers, "Typical gain": typical, "Total rain": total}
_, panels = plt.subplots(3, 1, figsize=(3.6, 5.4), sharex=True)
for (title, bars), ax in zip(methods.items(), panels, strict=True):
    plots.intervals(bars, label="Extra rain (%)", ax=ax).label_outer()
    ax.axhline(sizes.index(usual), color="#E7EAED", linewidth=12, zorder=0)
    ax.set_title(title)
show.figure(
    "Each row is a corridor's length and width, in km, and the shaded row is the trial's own size. "
    "The top panel has the paper's bootstrap. The other two have the schedule's intervals for the "
    "gain at targets, which is about twice θ. See which rows cross zero.",
    alt="Three stacks of six horizontal intervals, with a dotted line at zero.",
)

# %% tags=["hide-input"]
errors = {named(size): boot.monte_carlo_error().loc["tho"] for size, boot in boots.items()}
errors = pd.DataFrame(errors).T
show.table(papers[["estimate", "low", "high"]].rename_axis("The paper's θ (%)"), 1, errors=errors)


# %% tags=["remove-input"]
def change(results, digits):
    before, after = (results.at[named(size), "estimate"] for size in (usual, wider))
    return f"from {show.number(before, digits)}% to {show.number(after, digits)}%"


row, error = papers.loc[named(wider)], errors.loc[named(wider)]
lower_end = show.compare(row["low"], 0, error["low"])
is_passed = show.exceeds(1 - level, row["p_value"], error["p_value"])
show.text(
    f"With five more kilometres of width, the paper's θ goes {change(papers, 1)}, and **the lower "
    f"end of its interval {lower_end} zero.** Does it then pass a one-sided test at "
    f"{100 * (1 - level):.3g}%, the kind that the paper made? {is_passed}. The typical gain goes "
    f"{change(typical, 0)}, and the gain in total rain {change(total, 0)}."
)

# %% [markdown]
# Even the trial's own size need not give quite the paper's figure, since our rule and the
# published corridors differ for a few gauges at the edges.
#
# Read this fairly. If the ions do keep to the trial's corridor, a wider one takes in gauges that
# gain nothing, and dilutes a real effect. So a fall is no refutation. But dilution is gradual. With
# gauges spread evenly, a corridor that is a sixth wider should lose about a seventh of its gain. A
# steeper fall suggests that the added strip was drier when the ionizer was on, by luck or
# otherwise. None of our intervals has room for doubt about where the corridor ends.

# %% tags=["remove-input", "answer"]
show.text(
    "In [total rain](#was-rain-made-or-moved), the change beside the corridor is "
    f"{worded(beside.summary().loc['total'])}. "
    "With [a corridor five kilometres wider](#another-corridor), the paper's estimate goes "
    f"{change(papers, 1)}, and the lower end of its interval {lower_end} zero."
)

# %% [markdown]
# ## Clues, and not findings
#
# An interval misses the truth now and then, and we have drawn many. To see what luck can do with so
# many chances, give each shuffle all five looks, and keep its most striking estimate: the one most
# standard errors from zero.

# %% tags=["hide-input"]
z = norm.ppf((1 + level) / 2)
_, ax = plt.subplots(figsize=(3.6, 2.8))
ax.hist(best, 40, color=plots.COLOURS["neutral"])
ax.axvline(z, color=plots.COLOURS["truth"], linestyle=":", linewidth=1, label="Excludes zero")
ax.axvline(scores.max(), color=plots.COLOURS["Target"], label="Real schedule")
ax.set(xlabel="Standard errors from zero", ylabel="Shuffles")
ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
show.figure(
    "The most striking estimate that luck finds in five looks. Every shuffle to the right of the "
    "dotted line has an interval that excludes zero, though its schedule was never run.",
    alt="A grey histogram with a long right tail, a dotted line, and an orange line.",
)

# %% tags=["remove-input"]
excluding, (look, group) = (gains["low"] * gains["high"] > 0).sum(), scores.idxmax()
show.text(
    f"Of our {len(gains)} intervals, {excluding} exclude zero. Luck alone makes at least one do so "
    f"in {show.share(best > z)} of the shuffles. Our most striking estimate ({look.lower()}: "
    f"{group}) is {scores.max():.1f} standard errors from zero, and **luck matches that in "
    f"{show.share(is_matched)}**."
)

# %% [markdown]
# Even that flatters us. It counts the looks that we show, and not those that we might have taken,
# had these been dull: months, heights, wind speeds, quarters in place of thirds. Nobody can count
# those. A pattern that was found by looking has to be tested on rain that has yet to fall.

# %% [markdown] tags=["check"]
# **Check yourself 3.** The best of ten ionizers shows a gain of 60%. A new trial runs it again.
# What should you expect?
#
# - **(a)** About 60%
# - **(b)** Less than 60%
# - **(c)** More, as the site has proved itself
#
# <details><summary>Answer</summary>
#
# **(b).** It came first partly by merit and partly by luck, and only the merit will come again.
# Exercise 3 measures how large the luck can be.
#
# </details>

# %% [markdown]
# ## What a new trial should fix in advance
#
# A clue is worth having, because it lets the next trial ask one sharp question in place of many.
# Before the first cloud, write down these three things.
#
# 1. **The corridor.** Give its length, its width and the wind that aims it, and keep the program
#    that draws it. Take them from the physics of the plume, or from a tracer, and not from the
#    rain.
# 2. **One contrast within it.** Name the band that this trial favours, and test it against the
#    rest of the corridor. The other looks can still be shown, as clues.
# 3. **The flanks.** Put gauges there, and name the test. Count water as made only if the corridor
#    and its flanks gain together.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Compare each zone with itself under other schedules, and never with another place.
# - Test whether groups differ before you rank them. The best of many is partly the luckiest.
# - Gauges beside the corridors allow a test of whether rain was made or only moved.
# - Where the targets end is a choice, and a verdict can hang on it.
# - Many looks give clues. A finding takes one look, named in advance, at new data.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Ask the paper's model whether the ionizers differ. Take each one's mean effect on
# log rain at its own targets, and make a Wald test that all are equal. Then do it again with a term
# for each corridor, as in [chapter 10](10-randomisation.ipynb). Which answer do you trust?


# %% tags=["solution"]
def wald(fit):
    terms, z = list(spec.downwind.exposures), fit.design.z
    is_own = np.array([[target in term for term in terms] for target in plan.targets])
    means = is_own * np.array([z[z[:, own].any(axis=1)].mean(axis=0) for own in is_own])
    contrasts = np.diff(means, axis=0)
    gaps = contrasts @ fit.downwind.coefficients[terms].to_numpy()
    covariance = contrasts @ fit.downwind.covariance.loc[terms, terms].to_numpy() @ contrasts.T
    return chi2.sf(gaps @ np.linalg.solve(covariance, gaps), len(gaps))


twins = [term.replace("Target", "Downwind") for term in spec.downwind.exposures]
with_corridors = trial.respecify(downwind={"covariates": [*spec.downwind.covariates, *twins]})
answers = {
    "The paper's model": wald(fit),
    "With corridor terms": wald(rainattr.fit(with_corridors)),
}
show.table(pd.Series(answers, name="Equal? p"), 3)

# %% [markdown] tags=["solution"]
# The paper's model compares one ionizer's targets with everyone's controls, so a wet corridor
# passes for a good ionizer. Corridor terms remove much of that, but still take a day's gauges to
# have independent errors. Where these disagree with the schedule's test, trust the schedule's.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Is the gain larger at gauges above 1 km, which the column `Elevated.Gauge` marks?
# A colleague would also like it for readings above and below 5 mm. Why must you refuse?

# %% tags=["solution"]
by_height = rainattr.gains_by(fit, "Elevated.Gauge", permutations, **options)
heights = {"0": "Below 1 km", "1": "Above"}
found, errors = (f().rename(heights) for f in (by_height.summary, by_height.monte_carlo_error))
show.table(found[["gain", "low", "high"]].rename_axis(None), 1, errors=errors)
show.text(f"Are they equal? p = {show.with_error(*by_height.tests().loc['p_equal'], 3)}.")

# %% [markdown] tags=["solution"]
# That was a sixth look, so add it to the count. A gauge's height was settled before the switches
# were drawn, and its reading was not. A gain moves readings from the light group to the heavy one,
# so the groups themselves would change with the schedule.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** Each shuffle is a trial in which all the ionizers are useless. How
# large a gain does the best of them typically show? Compare it with the real best.

# %% tags=["solution"]
champions = 100 * np.expm1(by_luck["Ionizer"].max(axis=1))
real_best = gains.loc["Ionizer", "gain"].max()
show.text(
    f"By luck alone, the best shows {show.with_error(champions.mean(), champions.sem(), 1)}% on "
    f"average. It reaches the real best, {real_best:.0f}%, in {show.share(champions >= real_best)} "
    "of the shuffles."
)

# %% [markdown] tags=["solution"]
# This is the *winner's curse*. The winner by luck is usually an ionizer with few days, as its
# estimate is the noisiest. Plan a new trial on the gain of all the ionizers together, or on less.
