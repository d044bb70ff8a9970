# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The Oman trial
#
# Can a machine on a mountainside make it rain harder? From 2013 to 2018, ionizers in the Hajar
# Mountains of Oman were switched on and off to find out. An ionizer is an array of high-voltage
# wires that charges particles in the air. The hope is that these rise into the clouds, and help
# droplets to merge into raindrops.
#
# Suppose that you switch one on, and that afternoon a gauge 30 km away catches 6 mm. Was that the
# machine? You would like to replay the afternoon with the switch off, and you cannot. Every method
# in this book stands in for that missing afternoon.
#
# We begin with the data, because they explain the choices in the [paper](../book/bibliography.md)
# by Tho, Chambers and Welsh.

# %% [markdown] tags=["main-path"]
# **The main path, step 1 of 9.** Chapters 1 to 6, 10, 16 and 17 tell the whole story, and need none
# of the others. Next is [chapter 2](02-rain-model.ipynb).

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
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 200)

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## One row for each gauge and day
#
# The unit of observation is the **gauge-day**: one rain gauge on one day. `rainattr.load` fetches
# the authors' table, with a **spec** that says what each column is for. We shorten some names.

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
show.text(f"The table has {len(table):,} gauge-days, from {table['gauge'].nunique()} gauges.")

# %% [markdown]
# The trial grew from year to year. Here is the paper's Table 1, with each season's length added.

# %% tags=["hide-input", "slide-growth"]
# A switch is 1 for on, 0 for off, and empty before its ionizer was built.
switches = table.groupby(["Year", "day"])[list(trial.spec.randomisation.switches)].first()
growth = pd.DataFrame(
    {
        "Ionizers": switches.count(axis="columns").groupby("Year").max(),
        "Gauges": table.groupby("Year")["gauge"].nunique(),
        "Days": switches.groupby("Year").size(),
    }
)
show.table(growth)

# %% [markdown]
# The network widened as the seasons shortened. The first two ionizers ran in all six years, and the
# last two in only the two shortest, so we shall know much more about some than about others. Here
# is where they stood.

# %% tags=["hide-input", "slide-map"]
ax = plots.elevation_map(trial, "Gauge.Elevation", unit="km")
if not trial.is_simulated:
    ax.plot(58.28, 23.59, "*", ms=13, color=plots.COLOURS["truth"], mec="white")
    ax.annotate("Muscat\nairport", (58.28, 23.59), (0, 9), textcoords="offset points", ha="center")
show.figure(
    "The ionizers follow the mountains. The relief is interpolated from the gauges' elevations.",
    alt="A relief map of a mountain range, with ten ionizers along it and gauges around.",
)

# %% [markdown]
# ## The wind chooses the gauges
#
# In a drug trial you choose who gets the pill. Here the wind delivers it, and the wind changes
# daily. Each day a weather balloon from Muscat airport measured the **steering wind**, the wind
# aloft that carries the clouds. An ionizer's **corridor** is a rectangle, 75 km long and 30 km
# wide, that starts at the ionizer and runs down that wind.
#
# Chance enters through the switches. Half of the ionizers were to be on each day and half off, by a
# random schedule fixed before the season began. Corridors and switches together give every
# gauge-day one of four roles.
#
# | Role | Where the gauge lies that day |
# |---|---|
# | Target | In the corridor of at least one ionizer that is on |
# | Control | In a corridor, but only of ionizers that are off |
# | Upwind | In no corridor, but in the mirror image of one |
# | Out of Scope | Anywhere else |
#
# The targets are the treated group, and the controls are the comparison. Together they are the
# **downwind** gauge-days. Upwind gauges show what the weather does alone. Here is one day, the one
# in the last season on which the most gauges caught rain.

# %% tags=["hide-input", "slide-corridors"]
last_season = table[table["Year"] == table["Year"].max()]
day = (last_season["rain"] > 0).groupby(last_season["day"]).sum().idxmax()
plots.corridor_map(trial, day)
show.figure(
    f"Day {day % 1000} of {day // 1000}. The orange corridors are on, and the blue ones off.",
    alt="A map of parallel rectangles, one from each ionizer, with gauges coloured by role.",
)

# %% [markdown]
# Today's target may be tomorrow's control. That makes this a **cross-over** trial, and it is the
# design's strength: a valley that is wet by nature takes its turn in both groups.

# %% [markdown] tags=["aside"]
# **Aside: drawing the corridors yourself.** Measure each gauge's position in km east and north of
# the ionizer. Then turn those axes, so that one runs along the wind and the other across it. Mind
# the sign: a wind is named for where it blows *from*. A target lies in the corridor of any ionizer
# that is on.


# %% tags=["aside"]
def in_corridor(site, wind_from):
    north = 111.195 * (table["latitude"] - site.Latitude)  # km in a degree
    east = 111.195 * (table["longitude"] - site.Longitude) * np.cos(np.radians(site.Latitude))
    heading = np.radians(wind_from + 180)
    along = east * np.sin(heading) + north * np.cos(heading)
    across = east * np.cos(heading) - north * np.sin(heading)
    return along.between(0, 75) & across.between(-15, 15)


def is_target(wind_from):
    sites = trial.devices.itertuples()
    exposed = [in_corridor(s, wind_from) & (table[f"{s.Ionizer}on"] == 1) for s in sites]
    return np.any(exposed, axis=0)


ours = is_target(table["wind_from"])
differs = ours != (table["role"] == "Target")

# %% tags=["aside", "remove-input"]
made = [trial.spec.role, *trial.spec.randomisation.corridors, *trial.spec.randomisation.targets]
rebuilt = rainattr.add_corridors(trial.table.drop(columns=made), trial.devices, trial.spec)
assert (ours == (rebuilt[trial.spec.role] == "Target")).all()
show.text(f"Our targets and the data's differ on {differs.sum()} of {len(table):,} gauge-days.")

# %% [markdown] tags=["aside"]
# The package's `rainattr.add_corridors` picks the same targets as our lines. Both draw the
# corridors on a flat map, and another projection can move a gauge that sits near an edge. The rest
# of the book uses the roles that came with the data.

# %% [markdown] tags=["explorable-trial"]
# One day tells us almost nothing: a single storm over a control corridor makes the ionizers look
# harmful. Such luck cancels only slowly, over hundreds of days. The book's simulated trial shows
# this well, because there we know what each gauge would have caught with the ionizers off.

# %% [markdown]
# Over whole seasons, the roles add up like this.

# %% tags=["hide-input"]
plots.counts(trial, by="Year")
show.figure(
    "Gauge-days by year and role. See how the downwind share changes as ionizers are added.",
    alt="Bars of the number of target, control, upwind and out-of-scope gauge-days in each year.",
)

# %% [markdown]
# ## Most gauges are dry, most days
#
# An ionizer is meant to enhance rain, not to create it: with no cloud, it has nothing to work on.
# So the paper analyses only the downwind gauge-days with some rain, which we call **wet**. The last
# row counts them: $N$ readings on $T$ days.

# %%
downwind = table[table["role"].isin(["Target", "Control"])]
wet = downwind[downwind["rain"] > 0]

stages = {"All": table, "Downwind": downwind, "Downwind and wet": wet}
sizes_of = {name: (len(rows), rows["day"].nunique()) for name, rows in stages.items()}
show.table(pd.DataFrame(sizes_of, index=["Gauge-days", "Days"]).T)

# %% tags=["remove-input"]
share_wet = (downwind["rain"] > 0).groupby(downwind["role"]).mean()
show.text(
    f"It rained on {share_wet.Target:.1%} of targets and {share_wet.Control:.1%} of controls."
)

# %% [markdown]
# Those raw shares allow for neither place nor weather. Keeping only wet gauges is safe if the
# ionizers do not change *whether* it rains. [Chapter 16](16-total-rain.ipynb) puts the dry gauges
# back.

# %% [markdown] tags=["check"]
# **Check yourself 1.** Suppose that ionizers only turned some dry gauges slightly damp. What would
# happen to the mean of the *wet* targets?
#
# - **(a)** It would rise
# - **(b)** It would fall
#
# <details><summary>Answer</summary>
#
# **(b).** The wet targets would gain many tiny readings. Total rain rises, which makes (a)
# tempting, yet a comparison of wet gauges would make the machine look harmful.
#
# </details>

# %% [markdown]
# When rain does come, it comes to many gauges at once.

# %% tags=["hide-input"]
season = {"Year": day // 1000}
gauge = (last_season["rain"] > 0).groupby(last_season["gauge"]).sum().idxmax()
_, (above, below) = plt.subplots(2, 1, figsize=(7, 5))
plots.daily_rain(trial, where=season, ax=above)
plots.daily_rain(trial, gauge=gauge, where=season, ax=below)
for ax in (above, below):
    days_of_year = [int(label.get_text()) % 1000 for label in ax.get_xticklabels()]
    ax.set(xticks=ax.get_xticks(), xticklabels=days_of_year, xlabel=f"Day of {day // 1000}")
show.figure(
    "The last season, with any break closed up. Above, see whether the roles have their wet days "
    "together. Below, follow the role of the gauge that was wet most often.",
    alt="Two daily series of rain, each mostly near zero with a few tall spikes.",
)

# %% [markdown]
# Gauges on the same day stand under the same sky. Fifty wet gauges in one storm are not fifty
# independent pieces of evidence, and a method that counts them so can be too sure of itself.
# [The next chapter's model](02-rain-model.ipynb) gives each day an effect of its own for this
# reason.
#
# Rain also has favourite places.

# %% tags=["hide-input"]
plots.rain_map(trial)
show.figure(
    "Mean daily rain at each gauge. Compare the dark points with the first map's high ground.",
    alt="A map of gauges shaded by their mean rain, darker in and near the mountains.",
)

# %% tags=["remove-input"]
height = 1000 * table.groupby("role")["elevation"].mean()
show.text(
    f"The average target stands at {height.Target:.0f} m, the average control at "
    f"{height.Control:.0f} m, and the average upwind gauge at {height.Upwind:.0f} m."
)

# %% [markdown] tags=["check"]
# **Check yourself 2.** Which gauges best show what the targets would have caught with the ionizers
# off?
#
# - **(a)** Controls
# - **(b)** Upwind gauges
#
# <details><summary>Answer</summary>
#
# **(a).** Targets and controls share their corridors, and a random switch tells them apart. Upwind
# gauges are untouched too, but the wind has its habits, so they need not stand on the same kind of
# ground.
#
# </details>

# %% [markdown]
# ## Days are of very unequal size
#
# A day's **size**, $n_t$, is its number of wet downwind gauges.

# %% tags=["hide-input"]
sizes = wet.groupby("day").size()
plots.day_sizes(trial)
show.figure(
    "Day sizes. Set the tall bars on the left against the few widespread storms on the right.",
    alt="A histogram that is tallest at one gauge and falls away to the right.",
)

# %% tags=["remove-input"]
show.text(
    f"Sizes run from {sizes.min()} to {sizes.max()}. They average {sizes.mean():.1f} for a day "
    f"picked at random, and {sizes @ sizes / len(wet):.1f} for the day of a random *reading*."
)

# %% [markdown]
# The typical day and the typical reading's day differ, just as most classes in a university can be
# small while most students sit in large ones. A method that resamples days must decide which it
# means, as [chapter 5](05-preb-bootstrap.ipynb) does.
#
# ## Rain is skewed, and its logarithm much less so
#
# Now for the amounts, as they are and after taking the natural logarithm. After the histograms come
# two **Q-Q plots**, a sharper test of shape. Each sorts the readings, and plots them against the
# values that a standard normal sample would have at the same ranks. Gaussian (normal) data follow
# the straight line.

# %% tags=["hide-input", "slide-skew"]
_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
plots.rain_histogram(trial, ax=left)
plots.rain_histogram(trial, log=True, ax=right)
show.figure(
    "Wet downwind readings, with targets stacked on controls. Compare the two tails.",
    alt="Raw rain piles up near zero, with a long tail. Log rain is far more even.",
)

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
plots.qq(wet["rain"], label="Rain (mm)", ax=left)
plots.qq(np.log(wet["rain"]), label="Log of rain (mm)", ax=right)
show.figure(
    "The same readings against a normal sample. See which ends leave the line.",
    alt="The Q-Q plot of raw rain curves up. That of log rain is far straighter.",
)

# %% tags=["remove-input"]
rain, skewness = wet["rain"], show.number(np.log(wet["rain"]).skew())
show.text(
    f"The median reading is {rain.median():.1f} mm and the largest {rain.max():.1f} mm. The "
    f"skewness, which is 0 for a symmetric shape, is {rain.skew():.2f} raw and {skewness} in logs."
)

# %% [markdown]
# Logs are the better scale for a model, though not a perfect one. The steps at the bottom of the
# last plot come from the gauge. It holds a small bucket that empties each time it has caught
# 0.2 mm, and it counts those **tips**.
#
# Logs also have a price. A water ministry wants to hear about millimetres, and
# [the way back](03-back-transformation.ipynb) is less innocent than it looks. That is the paper's
# subject.

# %% [markdown] tags=["aside"]
# **Aside: the upper tail.** A Q-Q plot's line passes through the quartiles. If the largest readings
# fall below it, the logarithm has overcorrected, and left a lighter upper tail than a Gaussian has.

# %% tags=["aside", "remove-input"]
lower, upper, top = np.log(rain).quantile([0.25, 0.75, 0.99])
on_line = (lower + upper) / 2 + norm.ppf(0.99) * (upper - lower) / 2 / norm.ppf(0.75)
show.text(
    f"One reading in a hundred exceeds {np.exp(top):.0f} mm, where the line of the last plot "
    f"would put that mark at {np.exp(on_line):.0f} mm."
)

# %% [markdown]
# ## A first comparison
#
# Did the targets get more rain? Here are three reasonable averages. The geometric mean is the
# exponential of the mean log.

# %% tags=["slide-comparison"]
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

# %% tags=["remove-cell"]
show.keep(averages)

# %% tags=["remove-input"]
low, high = (show.number(value, 1) for value in averages["Excess (%)"].agg(["min", "max"]))
show.text(f"The targets' excess is anything from {low}% to {high}%, by our choice of average.")

# %% [markdown]
# None of these is the book's answer. They allow for neither elevation nor weather, and have no
# measure of uncertainty. But they show the task: to find an effect of some percent, in readings
# that differ a hundredfold.
#
# ## What the data add to the paper
#
# A paper has room only for a tidy account of its data, so check that account before you rely on it.
# Were half of the ionizers really on each day? Was each day's pattern drawn afresh? If it was, a
# switch would change overnight about half of the time.

# %% tags=["hide-input"]
is_uneven = 2 * switches.sum(axis="columns") != switches.count(axis="columns")
changes = switches.groupby("Year").diff().abs().mean(axis="columns")
schedule = pd.DataFrame(
    {
        "Days not half on": is_uneven.groupby("Year").sum(),
        "Patterns used": switches.groupby("Year").apply(lambda s: len(s.drop_duplicates())),
        "Changed overnight (%)": 100 * changes.groupby("Year").mean(),
    }
)
show.table(schedule, digits=0)


# %% tags=["remove-input"]
overnight = schedule["Changed overnight (%)"]
show.text(
    f"The halves were unequal on {is_uneven.sum()} days, and in {overnight.idxmax()} a switch "
    f"changed on {overnight.max():.0f}% of nights."
)

# %% [markdown]
# If well over half of the switches change, a day tends to be the opposite of the one before. A test
# that shuffles the schedule must respect that, as [chapter 10](10-randomisation.ipynb) does. These
# observations are this book's, not the paper's. Departures from a plan are normal in years of field
# work. They are no reason to discard a trial, but they tell us which assumptions to test.

# %% [markdown] tags=["aside"]
# **Aside: three more things to know about the data.**
#
# - **Positions.** Where one gauge has two, the table does not say whether it was moved or its
#   record corrected.
# - **Single tips.** No Gaussian model gives a spike at one value.
#   [Chapter 11](11-wrong-models.ipynb) simulates what tipping does to the estimate.
# - **Dry days.** The paper's count of trial days is $T$, the days with rain at a downwind gauge.
#   Someone [planning a trial](15-plan-a-trial.ipynb) must pay for the others too.

# %% tags=["aside", "remove-input"]
positions = table.groupby("gauge")[["latitude", "longitude"]].nunique().max(axis="columns")
show.text(
    f"Here {(positions > 1).sum()} gauges appear at more than one position, and "
    f"{np.isclose(rain, 0.2).mean():.0%} of the wet readings are a single tip, exactly 0.2 mm."
)

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - We never see the rain that would have fallen with the ionizers off. Controls stand in for it.
# - The wind decides which gauges are downwind, and a random schedule which of those are targets.
#   Upwind gauges are not controls.
# - The paper analyses only wet downwind gauge-days. That assumes that ionizers change how much it
#   rains, and not whether it does.
# - Gauges share their day's weather, and days are of very unequal size.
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
# wind was 5°, 10°, 20° or 40° clockwise of the measured one. With `is_target`, from the aside on
# corridors, find what share of the targets were then really exposed, and of the controls. What
# would such an error do to the estimated effect?

# %% tags=["solution"]
really_exposed = {}
for error in (5, 10, 20, 40):
    exposed = pd.Series(is_target(table["wind_from"] + error), table.index)
    really_exposed[error] = 100 * exposed.groupby(table["role"]).mean()
mixing = pd.DataFrame(really_exposed).T[["Target", "Control"]].rename_axis("Error (degrees)")
show.table(mixing.add_suffix("s exposed (%)"), digits=0)

# %% tags=["solution", "remove-input"]
contrast = mixing.loc[20, "Target"] - mixing.loc[20, "Control"]
show.text(f"With an error of 20°, the groups' exposure differs by {contrast:.0f} points, not 100.")

# %% [markdown] tags=["solution"]
# The groups become mixtures, and that difference is roughly the percentage of a true effect that a
# comparison of the two would still see. An error in the wind dilutes an effect. It does not invent
# one, because the switches are still random.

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
show.text(f"The {swing.idxmin().lower()} is steadier: it spans {swing.min():.1f} points.")

# %% [markdown] tags=["solution"]
# A downpour enters a mean at its full size, whereas the logarithm shrinks it. Either average can
# still be swayed by a day with many readings.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Put a standard error on the two excesses of Exercise 3 by
# resampling, in two ways. First draw single readings with replacement, as if they were independent.
# Then draw whole days. Which standard errors do you trust? Could either comparison, on its own,
# show that the ionizers work?

# %% [markdown] tags=["solution"]
# A resample is a list of how many times each unit was drawn, so its totals are a weighted sum.
# Other resamples would give slightly different answers, and the figure after each ± says by how
# much. It is a [Monte Carlo error](03-back-transformation.ipynb#step-1-the-mean-of-an-exponential).
# For the standard deviation of $B$ roughly Gaussian draws, that is $1/\sqrt{2(B - 1)}$ of the
# value.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
by_reading = parts.set_index(wet["role"], append=True).unstack(fill_value=0)


def resample(units):
    n, values = len(units), units.to_numpy()
    weights = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(replicates))
    return excesses(pd.DataFrame([w @ values for w in weights], columns=units.columns))


draws = pd.concat({"Readings": resample(by_reading), "Days": resample(by_day)}, axis=1)
errors = draws.std().unstack(0, sort=False).rename_axis("SE (points)")
relative_error = 1 / np.sqrt(2 * (replicates - 1))
show.table(errors, errors=errors * relative_error)

# %% tags=["solution", "remove-input"]
z = (excesses(by_day.sum().to_frame().T).iloc[0] / errors["Days"]).max()
show.text(
    f"With days drawn, the stronger excess is {show.with_error(z, z * relative_error)} standard "
    f"errors. Does it pass the conventional two? {show.exceeds(z, 2, z * relative_error)}."
)

# %% [markdown] tags=["solution"]
# Trust the days, because the schedule was set by the day and a day's readings share their weather.
# Drawing readings ignores that, and would go most wrong if a day were all targets or all controls:
# with both in one day, much of the shared weather cancels. [A model for rain](02-rain-model.ipynb)
# can allow for the day, the weather and the terrain, and can tell one ionizer from another.
