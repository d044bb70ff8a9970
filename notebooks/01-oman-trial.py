# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {replicates: 200}
# ---

# %% [markdown]
# # The Oman trial
#
# Can a machine on a mountainside make it rain harder? From 2013 to 2018, ionizers in the Hajar
# Mountains of Oman were switched on and off to find out. An ionizer is an array of wires at a high
# voltage, which charges the particles in the air around it. The hope is that rising air lifts those
# particles into the clouds, and that they help droplets to merge into raindrops somewhere down the
# wind.
#
# Suppose that you switch one on, and that afternoon a gauge 30 km away catches 6 mm. Was that the
# machine? You would like to replay the afternoon with the switch off, and you cannot. Every method
# in this book is a way of standing in for that missing afternoon.
#
# This chapter fits no model. We look at how the trial was laid out and at what its gauges
# recorded, because each choice in the [paper](../book/bibliography.md) by Tho, Chambers and Welsh
# answers something that can be seen in the data.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - explain how the wind and a random schedule make a gauge a target, a control or upwind;
# - say which gauge-days the paper analyses, and what that choice takes for granted;
# - recognise three features that shape the analysis: shared weather, unequal days and skewed rain;
# - check a data set against its published description.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 2000  # resamples, in the last exercise

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% [markdown]
# ## One row for each gauge and day
#
# The unit of observation is the **gauge-day**: one rain gauge on one day. The paper's authors
# publish the trial's gauge-days, and `rainattr.load` fetches them, together with a **spec** that
# says what each column is for. We give short names to the columns that we shall use most.

# %%
trial = rainattr.load(data)
table = trial.table.rename(
    columns={
        "TrialDay": "day",
        "Gauge.ID": "gauge",
        "Gauge.Latitude": "latitude",
        "Gauge.Longitude": "longitude",
        "Gauge.Elevation": "elevation",
        "Gauge.Day.Type": "role",
        "Rain.Gauge.Measurement": "rain",
        "Steering.Wind.Direction": "wind_from",
    }
)

# %% tags=["remove-input"]
is_real = not trial.is_simulated
show.text(
    f"The table has {len(table):,} gauge-days, from {table['gauge'].nunique()} gauges on "
    f"{len(trial.days)} days."
    + (
        ""
        if is_real
        else " **This run uses the simulated trial.** It has the design and the columns of "
        "Oman's, but every position and reading below is invented."
    )
)

# %% [markdown]
# Each ionizer has a column for its switch: 1 for on, 0 for off, and empty before it was built.
# Counting the switches that are not empty shows how the trial grew. This is the layout of the
# paper's Table 1, with a row added for the length of each season.

# %%
switches = table.groupby(["Year", "day"])[list(trial.spec.randomisation.switches)].first()
growth = pd.DataFrame(
    {
        "Ionizers": switches.count(axis="columns").groupby("Year").max(),
        "Gauges": table.groupby("Year")["gauge"].nunique(),
        "Days": switches.groupby("Year").size(),
    }
)
show.table(growth.T)

# %% [markdown]
# The network widened as the seasons shortened. So the ionizers were not tested equally: the first
# two ran in all six years, and the last two in only the two shortest. We shall know much more
# about some than about others.
#
# Here is where they stood. The relief is interpolated from the gauges' own elevations, so it
# misses any peak that had no gauge on it.

# %% tags=["hide-input"]
ax = plots.elevation_map(trial, "Gauge.Elevation", unit="km")
if is_real:
    ax.plot(58.28, 23.59, "*", ms=13, color=plots.COLOURS["truth"], mec="white")
    ax.annotate("Muscat airport", (58.28, 23.59), (9, 5), textcoords="offset points")
show.figure(
    "The ionizers follow the mountains, and gauges cover the ground on both sides."
    + (" The star marks Muscat airport, where the wind was measured." if is_real else ""),
    alt="A relief map of a mountain range, with ten ionizers along it and gauges around.",
)

# %% [markdown]
# ## The wind chooses the gauges
#
# In a drug trial you choose who gets the pill. Here the wind delivers the treatment, and it changes
# daily. Each day a weather balloon from Muscat airport measured the **steering wind**, the wind
# aloft that carries the clouds. An ionizer's **corridor** is a rectangle, 75 km long and 30 km
# wide, that starts at the ionizer and runs down that wind.
#
# Chance enters through the switches. The design called for half of the ionizers to be on each day
# and half off, by a random schedule that was fixed before the season began. The corridors and the
# switches together give every gauge-day one of four roles.
#
# | Role | Where the gauge lies that day | What it is for |
# |---|---|---|
# | Target | In the corridor of at least one ionizer that is on | The treated group |
# | Control | In a corridor, but only of ionizers that are off | The comparison |
# | Upwind | In no corridor, but in the mirror image of one | Learning what the weather alone does |
# | Out of Scope | Anywhere else | Not used |
#
# Targets and controls together are the **downwind** gauge-days. Let us look at one day: the day of
# the last season on which the most gauges caught rain.

# %% tags=["hide-input"]
last_season = table[table["Year"] == table["Year"].max()]
day = (last_season["rain"] > 0).groupby(last_season["day"]).sum().idxmax()
plots.corridor_map(trial, day)
show.figure(
    f"The corridors on day {day % 1000} of {day // 1000}. Where an orange corridor overlaps a "
    "blue one the gauges are targets, since one working ionizer is enough.",
    alt="A map of parallel rectangles, one from each ionizer, with gauges coloured by role.",
)

# %% [markdown]
# A gauge that is a target today may be a control tomorrow, and upwind next week. That is what makes
# this a **cross-over** trial, and it is the design's strength. A valley that is wet by nature takes
# its turn in both groups.
#
# The geometry takes only a few lines. Measure each gauge's position in km east and north of the
# ionizer. Then turn those axes, so that one runs along the wind and the other across it. Mind the
# sign: a wind is named for where it blows *from*.


# %%
def in_corridor(site, wind_from):
    north = 111.195 * (table["latitude"] - site.Latitude)  # km in a degree
    east = 111.195 * (table["longitude"] - site.Longitude) * np.cos(np.radians(site.Latitude))
    heading = np.radians(wind_from + 180)
    along = east * np.sin(heading) + north * np.cos(heading)
    across = east * np.cos(heading) - north * np.sin(heading)
    return along.between(0, 75) & across.between(-15, 15)


# %% [markdown]
# A target lies in the corridor of any ionizer that is on. We can hold our answer against the roles
# that came with the data.


# %%
def is_target(wind_from):
    sites = trial.devices.itertuples()
    exposed = [in_corridor(s, wind_from) & (table[f"{s.Ionizer}on"] == 1) for s in sites]
    return np.any(exposed, axis=0)


ours = is_target(table["wind_from"])
differs = ours != (table["role"] == "Target")

# %% tags=["remove-input"]
rebuilt = rainattr.add_corridors(
    trial.table.drop(columns=[trial.spec.role, *trial.spec.randomisation.corridors]).drop(
        columns=list(trial.spec.randomisation.targets)
    ),
    trial.devices,
    trial.spec,
)
assert (ours == (rebuilt[trial.spec.role] == "Target")).all()
show.text(
    "These lines pick the same targets as the package's `rainattr.add_corridors`. "
    + (
        f"They differ from the data's own roles on {differs.sum()} gauge-days, which is "
        f"{differs.mean():.2%} of them. We drew the corridors on a flat map, and a small "
        "change in the projection moves a gauge that sits near an edge. The rest of the book "
        "uses the roles that came with the data."
        if differs.any()
        else "They also match the data's own roles on every gauge-day."
    )
)

# %% [markdown] tags=["explorable-trial"]
# The corridors swing with the wind, and the switches change beneath them, while the rain falls in
# patches wherever it will. One day can therefore tell us almost nothing: a single storm over a
# control corridor makes the ionizers look harmful. Only over hundreds of days does such luck begin
# to cancel, and six seasons do not remove it. The book's simulated trial shows this well, because
# there we know what each gauge would have caught with the ionizers off.

# %% [markdown]
# Over whole seasons the roles add up as follows.

# %% tags=["hide-input"]
plots.counts(trial, by="Year")
show.figure(
    "Gauge-days by year and role. As ionizers are added, their corridors take in a larger share "
    "of the network.",
    alt="Bars of the number of target, control, upwind and out-of-scope gauge-days in each year.",
)

# %% [markdown]
# ## Most gauges are dry, most days
#
# An ionizer is meant to enhance rain, not to create it: with no cloud, there is nothing to work
# on. The paper therefore analyses only the downwind gauge-days with some rain, which we call
# **wet**. See how much of the table that leaves.

# %%
downwind = table[table["role"].isin(["Target", "Control"])]
wet = downwind[downwind["rain"] > 0]

stages = {"All": table, "Downwind": downwind, "Downwind and wet": wet}
sizes_of = {name: (len(rows), rows["day"].nunique()) for name, rows in stages.items()}
show.table(pd.DataFrame(sizes_of, index=["Gauge-days", "Days"]).T)

# %% tags=["remove-input"]
n_wet = wet["role"].value_counts()
share_wet = n_wet / downwind["role"].value_counts()
show.text(
    f"Only {len(wet) / len(downwind):.1%} of the downwind gauge-days are wet. These "
    f"$N$ = {len(wet):,} readings on $T$ = {wet['day'].nunique()} days are the data of the next "
    f"chapters: {n_wet['Target']:,} targets and {n_wet['Control']:,} controls. It rained on "
    f"{share_wet['Target']:.1%} of all targets and on {share_wet['Control']:.1%} of all controls."
)

# %% [markdown]
# Those last two figures matter, though as raw shares they allow for neither place nor weather.
# Keeping only wet gauges is safe if the ionizers do not change *whether* it rains. If they turned
# dry gauges into slightly damp ones, the targets would gain many tiny readings, and a machine that
# added rain could appear to reduce it. [The chapter on randomisation](10-randomisation.ipynb)
# looks for such a change.
#
# When rain does come, it comes to many gauges at once. Here is the last season day by day, first
# for each role as a whole and then for the gauge that was wet most often.

# %% tags=["hide-input"]
season = {"Year": day // 1000}
gauge = (last_season["rain"] > 0).groupby(last_season["gauge"]).sum().idxmax()
_, (above, below) = plt.subplots(2, 1, figsize=(7, 5))
plots.daily_rain(trial, where=season, ax=above).set(xlabel="")
plots.daily_rain(trial, gauge=gauge, where=season, ax=below)
below.set(xlabel="Trial day (the year, then the day of the year)")
show.figure(
    f"The season of {season['Year']}. Above, see whether the roles have their wet days "
    "together. Below, follow one gauge's role. Any break in the season is closed up.",
    alt="Two daily series of rain, each mostly near zero with a few tall spikes.",
)

# %% [markdown]
# Gauges on the same day stand under the same sky. Fifty wet gauges in one storm are not fifty
# independent pieces of evidence, and a method that counts them so can be too sure of itself. The
# [model of the next chapter](02-rain-model.ipynb) gives each day an effect of its own for this
# reason.
#
# Rain also has favourite places.

# %% tags=["hide-input"]
plots.rain_map(trial)
show.figure(
    "Mean daily rain at each gauge, over all its days. Compare the dark points with the high "
    "ground in the first map.",
    alt="A map of gauges shaded by their mean rain, darker in and near the mountains.",
)

# %% tags=["remove-input"]
by_height = (table["rain"] > 0).groupby(table["elevation"] > 1).mean()
height = table.groupby("role")["elevation"].mean() * 1000
show.text(
    f"Gauges above 1 km are wet on {by_height[True]:.1%} of days, and lower ones on "
    f"{by_height[False]:.1%}. The average target stands at {height['Target']:.0f} m and the "
    f"average control at {height['Control']:.0f} m, but the average upwind gauge at "
    f"{height['Upwind']:.0f} m."
)

# %% [markdown]
# This is why upwind gauges cannot simply serve as the controls. The wind has its habits, so the
# upwind gauges tend to be on different ground from the downwind ones. Targets and controls are far
# more alike, since a random switch is what tells them apart.
#
# ## Days are of very unequal size
#
# Write $n_t$ for the number of wet downwind gauges on day $t$, and call it the day's **size**. The
# sizes add up to $N$.

# %% tags=["hide-input"]
sizes = wet.groupby("day").size()
plots.day_sizes(trial)
show.figure(
    "Day sizes. Set the tall bars on the left against the few widespread storms on the right.",
    alt="A histogram that is tallest at one gauge and falls away to the right.",
)

# %% tags=["remove-input"]
largest = sizes.nlargest(len(sizes) // 10)
show.text(
    f"Sizes run from {sizes.min()} to {sizes.max()}, with a median of {sizes.median():g}. On "
    f"{(sizes == 1).sum()} days a single gauge was wet, while the largest tenth of the days hold "
    f"{largest.sum() / sizes.sum():.0%} of the readings. So a day picked at random has "
    f"{sizes.mean():.1f} wet gauges on average, but the day of a *reading* picked at random "
    f"averages {(sizes**2).sum() / sizes.sum():.1f}."
)

# %% [markdown]
# The typical day and the typical reading's day are different things, just as most classes in a
# university can be small while most students sit in large ones. Any method that resamples days has
# to decide which of the two it means. [The PREB bootstrap](05-preb-bootstrap.ipynb) is built around
# that decision.
#
# ## Rain is skewed, and its logarithm much less so
#
# Now for the amounts. Write $y_{it}$ for the rain at wet gauge $i$ on day $t$. We draw it as it
# is, and after taking the natural logarithm.

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
plots.rain_histogram(trial, ax=left)
plots.rain_histogram(trial, log=True, ax=right)
show.figure(
    "Wet downwind readings, with targets stacked on controls. The raw axis is stretched by a few "
    "downpours too rare to see. The logarithm spreads the readings out.",
    alt="Two histograms. Raw rain piles up near zero. Log rain is broad, with a spike at its left.",
)

# %% tags=["remove-input"]
rain = wet["rain"]
show.text(
    f"The median reading is {rain.median():.1f} mm, the mean {rain.mean():.1f} mm and the largest "
    f"{rain.max():.1f} mm. The wettest tenth of the readings hold "
    f"{rain.nlargest(len(rain) // 10).sum() / rain.sum():.0%} of the water. Taking logs moves the "
    f"skewness from {rain.skew():.1f} to {np.log(rain).skew():.2f}, where 0 is symmetric."
)

# %% [markdown]
# A **Q-Q plot** is a sharper test of shape. It sorts the readings, and plots each against the
# value that a standard normal sample would have at the same rank. Gaussian data follow a straight
# line.

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
plots.qq(wet["rain"], label="Rain (mm)", ax=left)
plots.qq(np.log(wet["rain"]), label="Log of rain (mm)", ax=right)
show.figure(
    "Each line passes through the quartiles. See how far each scale follows it, and on which "
    "side the largest readings leave it.",
    alt="Two Q-Q plots. The first curves steeply upward. The second bends away at both ends.",
)

# %% tags=["remove-input"]
lower, upper, top = np.log(rain).quantile([0.25, 0.75, 0.99])
gaussian_top = np.exp((lower + upper) / 2 + norm.ppf(0.99) * (upper - lower) / 2 / norm.ppf(0.75))
show.text(
    f"Look at the top of the second plot, too. One reading in a hundred exceeds {np.exp(top):.0f} "
    f"mm, where the line would put that mark at {gaussian_top:.0f} mm."
    + (
        " So the logarithm overcorrects: it leaves a lighter upper tail than a Gaussian has."
        if gaussian_top > 1.5 * np.exp(top)
        else ""
    )
)

# %% [markdown]
# The steps at the bottom come from the instrument. A tipping gauge holds a small bucket that
# empties each time it has caught 0.2 mm, and it counts the tips. One, two and three tips are close
# together in millimetres, but far apart on the log scale.
#
# Logs are the better scale for a model, then, though not a perfect one. They also have a price. A
# water ministry wants to hear about millimetres, and the way back from logs is less innocent than
# it looks. That [return journey](03-back-transformation.ipynb) is the paper's subject.
#
# ## A first comparison
#
# We have come this far without asking the obvious question. Did the targets get more rain? Here are
# three reasonable ways to average it.

# %%
averages = pd.DataFrame(
    {
        "Mean, with dry gauges": downwind.groupby("role")["rain"].mean(),
        "Mean, wet gauges": wet.groupby("role")["rain"].mean(),
        "Geometric mean, wet gauges": np.exp(np.log(wet["rain"]).groupby(wet["role"]).mean()),
    }
).T
averages["Excess (%)"] = 100 * (averages["Target"] / averages["Control"] - 1)
named = averages.rename(columns={"Target": "Target (mm)", "Control": "Control (mm)"})
show.table(named, digits={"Target (mm)": 3, "Control (mm)": 3, "Excess (%)": 1})

# %% tags=["remove-input"]
excess = averages["Excess (%)"]
low, high = (f"{value:z.1f}%".replace("-", "−") for value in (excess.min(), excess.max()))
show.text(
    f"The targets' excess is anything from {low} to {high}, according to the average we choose. "
    + ("The three do not even agree on its sign." if excess.min() < 0 < excess.max() else "")
)

# %% [markdown]
# None of these is the book's answer. They make no allowance for elevation or for the day's weather,
# they treat ten ionizers as one, and they come with no measure of uncertainty. The last exercise
# supplies one. Keep the table in mind all the same: we are looking for an effect of some percent,
# in readings that differ from each other by orders of magnitude.
#
# ## What the data add to the paper
#
# A paper has room only for a tidy account of its data. It is good practice to check that account
# before relying on it. Take the schedule first. Were half of the ionizers really on each day, and
# was each day's pattern drawn afresh? If it was, a switch would change from one day to the next
# about half of the time.

# %%
is_uneven = 2 * switches.sum(axis="columns") != switches.count(axis="columns")
changes = switches.groupby("Year").diff().abs().mean(axis="columns")
schedule = pd.DataFrame(
    {
        "Days not half on": is_uneven.groupby("Year").sum(),
        "Patterns used": switches.groupby("Year").apply(lambda s: len(s.drop_duplicates())),
        "Switches changed overnight (%)": 100 * changes.groupby("Year").mean(),
    }
)
show.table(schedule, digits=0)


# %% tags=["remove-input"]
def years(chosen):
    *others, last = (str(year) for year in chosen.index[chosen])
    return f"{', '.join(others)} and {last}" if others else last


uneven = schedule["Days not half on"] > 0
alternating = schedule["Switches changed overnight (%)"] > 65
spans = table.groupby("gauge")[["latitude", "longitude"]].agg(np.ptp)
km_apart = 111.195 * np.hypot(*(spans * [1, np.cos(np.radians(table["latitude"].mean()))]).T.values)
moved = (km_apart > 0).sum()
one_tip = np.isclose(wet["rain"], 0.2).sum()
under_a_tip = (wet["rain"] < 0.19).sum()
findings = [
    f"**The halves were not always equal.** The rule fails on {is_uneven.sum()} days, in "
    f"{years(uneven)}."
    if uneven.any()
    else "**The halves were equal** on every day.",
    f"**Days were not drawn independently.** In {years(alternating)} about two thirds or more of "
    "the switches change overnight, so a day tends to be the opposite of the one before. A "
    "[permutation test](10-randomisation.ipynb) can only approximate such a schedule."
    if alternating.any()
    else "**Days show no strong tendency to alternate.**",
    f"**The trial ran on {len(trial.days)} days,** of which {len(sizes)} had rain at a downwind "
    "gauge. "
    + ("The paper's count of trial days is the second number. " if is_real else "")
    + "Someone [planning a trial](15-plan-a-trial.ipynb) must pay for the first.",
    f"**A gauge's number does not fix its place.** {moved} of the {len(spans)} gauges appear at "
    f"more than one position, and for {(km_apart > 1).sum()} the positions are over 1 km apart. "
    "The table does not say whether a gauge was moved or its record corrected."
    if moved
    else "**No gauge moved.** Each has one position throughout.",
    f"**{one_tip:,} of the {len(wet):,} wet readings are a single tip,** exactly 0.2 mm"
    + (f", and {under_a_tip} are recorded as less than that" if under_a_tip else "")
    + ". No Gaussian model gives such a spike, and [a later chapter](11-wrong-models.ipynb) "
    "simulates what tipping does to the estimate.",
]
show.text(
    "This table and a few other counts show five things.\n\n"
    + "\n".join(f"- {finding}" for finding in findings)
)

# %% [markdown]
# These observations are this book's, not the paper's. Departures from a plan are normal in years of
# field work, and none of them is a reason to discard a trial. They tell us which assumptions to
# test once we have an estimate, and the second part of the book does so.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - We never see the rain that would have fallen with the ionizers off. Controls stand in for it.
# - The wind decides which gauges are downwind, and a random schedule decides which of those are
#   targets. Upwind gauges tell us about the weather, but they are not controls.
# - The paper analyses wet downwind gauge-days only. That takes for granted that ionizers change how
#   much it rains, and not whether it does.
# - Gauges share their day's weather, and days are of very unequal size. The model must allow for
#   the first, and the bootstrap for both.
# - Rain is far closer to Gaussian on the log scale, but the answer is wanted in millimetres.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A gauge lies in the corridor of H1, which is off, and in the mirror image of the
# corridor of H2, which is on. What is its role? And if half of the ionizers are on, why does the
# trial have more targets than controls? Check your explanation on the data.

# %% [markdown] tags=["solution"]
# It is a control: lying in any corridor makes it downwind, and the ionizer of its only corridor is
# off.
#
# Targets outnumber controls because corridors overlap. A gauge in one corridor is a target half of
# the time, but a gauge in two is a control only if both ionizers are off. So the share of targets
# should be near 50% in a single corridor, and higher in several. Ground where corridors often
# overlap therefore counts for more among the targets, which is one reason to adjust for terrain.

# %% tags=["solution"]
corridors = downwind[list(trial.spec.randomisation.corridors)].sum(axis="columns")
overlap = (downwind["role"] == "Target").groupby(corridors.rename("Corridors"))
shares = pd.DataFrame({"Gauge-days": overlap.size(), "Targets (%)": 100 * overlap.mean()})
show.table(shares, digits=1)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** One balloon a day gives the wind for a whole mountain range. Suppose that the true
# wind was 5°, 10°, 20° or 40° clockwise of the measured one. Use `is_target` to find what share of
# the supposed targets were then really exposed, and what share of the controls. What would such an
# error do to the estimated effect?

# %% tags=["solution"]
really_exposed = {}
for error in (5, 10, 20, 40):
    exposed = pd.Series(is_target(table["wind_from"] + error), table.index)
    really_exposed[error] = 100 * exposed.groupby(table["role"]).mean()
mixing = pd.DataFrame(really_exposed).T[["Target", "Control"]].rename_axis("Error (degrees)")
show.table(mixing.add_suffix("s exposed (%)"), digits=0)

# %% tags=["solution", "remove-input"]
contrast = mixing.loc[20, "Target"] - mixing.loc[20, "Control"]
show.text(
    "The groups become mixtures. With an error of 20° their exposure differs by "
    f"{contrast:.0f} percentage points, not 100, so a comparison of the two would see about "
    f"{contrast:.0f}% of a true effect. An error in the wind dilutes an effect. It does not "
    "invent one, because the switches are still random."
)

# %% [markdown] tags=["exercise"]
# **Exercise 3.** How much can one day matter? Leave out each day in turn, and recompute the wet
# targets' excess over the wet controls, once with means and once with geometric means. Which is
# steadier, and why?

# %% [markdown] tags=["solution"]
# Both averages need only each day's totals, so we tabulate those once. Leaving out a day is then a
# subtraction.

# %% tags=["solution"]
parts = pd.DataFrame({"count": 1, "rain": wet["rain"], "log_rain": np.log(wet["rain"])})
by_day = parts.groupby([wet["day"], wet["role"]]).sum().unstack(fill_value=0)


def excesses(totals):
    mean, mean_log = totals["rain"] / totals["count"], totals["log_rain"] / totals["count"]
    ratios = {
        "Mean": mean["Target"] / mean["Control"],
        "Geometric mean": np.exp(mean_log["Target"] - mean_log["Control"]),
    }
    return 100 * (pd.DataFrame(ratios) - 1)


without_one = excesses(by_day.sum() - by_day).agg(["min", "max"]).T
labels = {"min": "Lowest excess (%)", "max": "Highest excess (%)"}
show.table(without_one.rename(columns=labels), digits=1)

# %% tags=["solution", "remove-input"]
swing = without_one["max"] - without_one["min"]
show.text(
    f"The choice of one day to drop moves the excess across {swing['Mean']:.1f} percentage points "
    f"with means, and {swing['Geometric mean']:.1f} with geometric means. So the "
    f"{swing.idxmin().lower()} is the steadier here. A downpour enters a mean at its full size, "
    "whereas the logarithm shrinks it. Either can still be swayed by a day with many readings."
)

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Put a standard error on the two excesses of Exercise 3 by
# resampling, in two ways. First draw single readings with replacement, as if they were independent.
# Then draw whole days. Which standard errors do you trust? Could either comparison, on its own,
# show that the ionizers work?

# %% [markdown] tags=["solution"]
# A resample is a list of how many times each unit was drawn, so its totals are a weighted sum. The
# same function serves for days and for readings. Other resamples would give slightly different
# answers, and the last column, the **Monte Carlo error**, says by how much.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
by_reading = parts.set_index(wet["role"], append=True).unstack(fill_value=0)


def resample(units):
    n, values = len(units), units.to_numpy()
    weights = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(replicates))
    return excesses(pd.DataFrame([w @ values for w in weights], columns=units.columns))


draws = pd.concat({"Readings": resample(by_reading), "Days": resample(by_day)}, axis=1)
errors = pd.DataFrame({"Standard error (points)": draws.std()})
errors["Monte Carlo error"] = draws.std() * np.sqrt((draws.kurt() + 2) / replicates) / 2
show.table(errors.rename_axis(["Drawing", "Average"]))

# %% tags=["solution", "remove-input"]
by_days, by_readings = draws["Days"].std(), draws["Readings"].std()
z = excesses(by_day.sum().to_frame().T).iloc[0] / by_days
verdict = ("Neither reaches", "Only one reaches", "Both reach")[(z > 2).sum()]
show.text(
    "Trust the days, because the schedule was set by the day and a day's readings share their "
    f"weather. Drawing days multiplies the standard error by {(by_days / by_readings).iloc[0]:.2f} "
    f"for means and by {(by_days / by_readings).iloc[1]:.2f} for geometric means. "
    "The factors would be larger if a day were all targets or all controls: with both in one "
    "day, much of the shared weather "
    f"cancels.\n\nThe two excesses are {z.iloc[0]:.1f} and {z.iloc[1]:.1f} standard errors above "
    f"zero. {verdict} the conventional two. [A model for rain](02-rain-model.ipynb) can allow "
    "for the day, the weather and the terrain, and can tell one ionizer from another."
)
