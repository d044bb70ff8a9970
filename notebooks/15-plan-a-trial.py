# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Plan a trial
#
# A ministry will pay for one season of ionizers, or perhaps two. If the machines really add a tenth
# to the rain, will the trial show it? A trial that is too short is worse than it looks. It will
# probably end in "no clear effect", which people hear as "no effect". And if it does find
# something, chance will usually have made the effect look larger than it is.
#
# The time to find out is before the first gauge is bought. The chance that a trial detects an
# effect of a given size is its **power**, and we can estimate it by running the trial many times in
# a computer, on rain that has already fallen. The [paper](../book/bibliography.md) does not discuss
# power, so the method is the book's own, and every trial in this chapter is simulated.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - find the power of a trial by rehearsing it on past rain;
# - say how the gain, the length, the network and the test each change that power;
# - explain why the power at a trial's own estimate tells you nothing new;
# - name what a plan assumes, and draw a schedule that rerandomisation can repeat.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
datasets = 750  # trials that we simulate by hand
rehearsals = 150  # trials of each length for the package, which does more with each
level = 0.95  # a test raises a false alarm with chance 1 - level
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    datasets = min(datasets, 60)
    rehearsals = min(rehearsals, 20)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## What a plan needs
#
# **A gain.** Suppose that a working device multiplies the rain at its targets by $1 + g$. Choose
# the smallest gain $g$ that would be worth paying for. It is not the paper's $\theta$, which is a
# share of the rain at targets *and* controls. If half of the natural rain falls on targets, a gain
# of 20% is a $\theta$ of 10%. Find out which of the two a supplier's claim means.
#
# **A test.** We use the real trial's own, [rerandomisation](10-randomisation.ipynb).
# A trial *detects* the gain if its p-value is small enough, so
#
# $$
# \text{power} = \Pr(p \le 1 - \text{level} \mid \text{the gain is } g).
# $$
#
# **Rain.** Power depends on how often it rains, on how many gauges a shower wets, and on how much
# their readings differ. Nobody can guess those well, and nobody has to. A few years of readings
# hold the dry spells, the cloudbursts and [the showers that neighbours
# share](12-spatial-model.ipynb). They need never have been seeded. We borrow ours from the gauges
# that were upwind of the ionizers.

# %%
trial = rainattr.load(data)
history = trial.table.loc[trial.role == "Upwind", [trial.spec.day, trial.spec.rain]]
history = history.set_axis(["day", "rain"], axis="columns").dropna()
totals = history.groupby("day")["rain"].sum().to_numpy()

# %% tags=["remove-input"]
wettest = np.sort(totals)[-len(totals) // 20 :].sum() / totals.sum()
show.text(
    f"This record has {len(totals)} days, and on {np.sum(totals == 0)} of them every gauge was "
    f"dry. The wettest day in twenty brought {wettest:.0%} of all the rain."
)

# %% [markdown]
# Against that noise we are listening for a tenth or a fifth. The dry days tell us nothing, but they
# stay in: the new trial will have its own, and they have to be paid for.
#
# ## A rehearsal, step by step
#
# Our first design is the simplest. One device covers all the gauges, and in each pair of days a
# coin chooses the day on which it runs.
#
# **Step 1: simulate a trial.** Draw pairs of successive days from the record, toss a coin for each
# pair, and add the gain to the day that it picks.

# %%
rng = np.random.default_rng(seed)


def simulate_trial(length, gain):
    first = rng.integers(len(totals), size=length // 2)
    pairs = totals.take([first, first + 1], mode="wrap")  # a column for each pair of days
    seeded, unseeded = rng.permuted(pairs, axis=0)
    return (1 + gain / 100) * seeded, unseeded


# %% [markdown]
# **Step 2: analyse it.** The estimate compares the rain of the seeded days with that of the rest.
# The one-sided p-value is the share of other tosses of the coins under which the seeded days would
# have come out at least as far ahead.


# %%
def analyse(seeded, unseeded, shuffles=199):
    excess = seeded - unseeded
    shuffled = rng.choice([-1, 1], (shuffles, len(excess))) @ excess
    p_value = (1 + np.sum(shuffled >= excess.sum())) / (1 + shuffles)
    return {"estimate": 100 * (seeded.sum() / unseeded.sum() - 1), "p_value": p_value}


# %% [markdown]
# **Step 3: repeat, and count.** We also run trials of a useless device. There every detection is a
# false alarm, which gives us a check on the test.


# %%
def rehearse(length, gain):
    rounds = show.progress(range(datasets), "Trials")
    trials = pd.DataFrame(analyse(*simulate_trial(length, gain)) for _ in rounds)
    return trials.assign(detected=trials["p_value"] <= round(1 - level, 9))


length, gain = 200, 20
useless, working = rehearse(length, 0), rehearse(length, gain)

# %% tags=["hide-input"]
estimates = {"No gain": useless["estimate"], f"A gain of {gain}%": working["estimate"]}
ax = sns.histplot(estimates, element="step", bins=np.arange(-100, 301, 20))
ax.set(xlabel="Estimated gain (%)", ylabel="Simulated trials")
show.figure(
    f"Estimates from simulated trials of {length} days with one device and no control gauges. The "
    "more the two heaps overlap, the less one trial can tell a working device from a useless one. "
    "Any estimate above 300% is left out.",
    alt="Two wide histograms of the estimated gain, without and with a true gain, that overlap.",
)

# %% tags=["remove-input"]
show.text(
    f"The useless device is credited with a gain in {show.share(useless['detected'])} of its "
    f"trials, where the test promises at most {100 * (1 - level):g}%. The working one is detected "
    f"in **{show.share(working['detected'], 0)}**. That is the power, with its Monte Carlo error."
)

# %% [markdown]
# `rainattr.plan` takes the same three steps, and needs to know only the columns of rain and day. It
# tries several statistics, of which ours is the one that it calls `single`.

# %%
settings = {"n_datasets": rehearsals, "level": level, "rng": seed, "jobs": jobs}
columns = {"rain": "rain", "day": "day"}
one_area = rainattr.plan(history, spec=columns, gain=gain, days=length, **settings).summary()

single = one_area.loc["single", length]
assert abs(working["detected"].mean() - single.power) < 2 * np.sqrt(1 / datasets + 1 / rehearsals)
print(f"The package finds a power of {single.power:.2f} ± {single.mc_se:.2f}.")

# %% [markdown]
# ## How many days does it take?
#
# That design can only compare one day with the next, and days differ enormously. A network like
# Oman's has targets and controls on the *same* day, under the same weather. To rehearse it, we give
# `plan` the whole trial. It takes the estimated gain out of the old targets, keeps each day's
# corridors, and draws new switches. It ends by saying what it has assumed.

# %%
calendar = len(trial.days)
network = rainattr.plan(trial, gain=gain, days=[100, length, 400, calendar], **settings)
power = network.summary()
print(network)

# %% tags=["remove-cell"]
show.keep(power)

# %% tags=["hide-input"]
plots.power_curve(network)
show.figure(
    "One-sided power against the trial's length, for each statistic. The bands are two Monte Carlo "
    "errors each way. See where each curve crosses the dotted line at 80%, if it does.",
    alt="Three rising curves of power against days, one for each statistic.",
)

# %% [markdown]
# It is a common convention to ask for a power of 80%. That still lets one trial in five miss a real
# gain. We read the crossing by interpolation, and move the curve up and down by its error to see
# roughly how well we know it.


# %%
def days_needed(curve, error):
    def crossing(heights):
        rising, logs = np.maximum.accumulate(heights), np.log(curve.index)
        return np.exp(np.interp(0.8, rising, logs, left=np.nan, right=np.nan))

    return crossing(curve), (crossing(curve - error) - crossing(curve + error)) / 2


model = power.loc["model"]
needed, needed_error = days_needed(model["power"], model["mc_se"])

# %% tags=["remove-input"]
season = calendar / trial.table["Year"].nunique()  # days
with_controls, without = model.loc[length], one_area.loc["model", length]
side = show.compare(
    with_controls.power, without.power, np.hypot(with_controls.mc_se, without.mc_se)
)
show.text(
    f"By `model`, the network's power at {length} days is "
    f"{show.with_error(with_controls.power, with_controls.mc_se)}, which {side} the "
    f"{show.with_error(without.power, without.mc_se)} of one device with no controls. "
    + (
        f"To reach 80% for a gain of {gain}% takes **{show.with_error(needed, needed_error, 0)} "
        f"days**. A season of this trial had about {season:.0f}."
        if np.isfinite(needed)
        else "Its curve does not cross 80% within the lengths that we tried."
    )
)

# %% [markdown]
# The table holds two more choices, and both must be made before the trial starts.
#
# - **The statistic.** `model` works on the log scale, where one cloudburst counts for little.
#   `total` and `single` work on [the rain itself](16-total-rain.ipynb). Where a fixed control area
#   follows the target closely, as in Tasmania, a double ratio can beat them all. Write your choice
#   into the spec, as `statistic` under `[randomisation]`. It then leads both the plan and the
#   analysis.
# - **One side or two.** To ask that the interval leave out 0 is a two-sided test, which is
#   stricter. If that is how the trial will be judged, plan by that column.
#
# ## Did Oman have enough?
#
# There is a tempting way to answer: take the trial's own estimate as the truth, and compute the
# power at that. It is empty. If an estimate is roughly normal and lies $d$ standard errors above 0,
# its one-sided p-value is $1 - \Phi(d)$, where $\Phi$ is the normal distribution function. This
# "observed power" is then $\Phi\{d - \Phi^{-1}(\text{level})\}$. One is a function of the other,
# whatever the trial.

# %%
p_values = np.array([0.5, 0.2, 0.05, 0.01, 0.001])
observed_power = norm.cdf(norm.isf(p_values) - norm.ppf(level))
show.table(pd.DataFrame({"p-value": p_values, "observed power": observed_power}), digits=3)

# %% [markdown]
# A result that only just passes always has an observed power of one half, and one that fails always
# seems to have had too little. So observed power can neither support a finding nor excuse a miss.
#
# The fair question leaves the estimate out. Take the ministry's tenth: how often would a trial of
# this length, with this network and this rain, detect it?

# %%
tenth = rainattr.plan(trial, gain=10, days=calendar, **settings).summary().loc["model", calendar]

# %% tags=["remove-input"]
show.text(
    f"In {calendar} days, a gain of 10% passes the one-sided test with a chance of "
    f"{show.with_error(tenth.power, tenth.mc_se)}. Its interval leaves out 0 with a chance of "
    f"{show.with_error(tenth.power_two_sided, tenth.mc_se_two_sided)}. Is even the first above "
    f"80%? **{show.exceeds(tenth.power, 0.8, tenth.mc_se)}.**"
)

# %% [markdown]
# This describes the design. It does not make the finding any more or less likely to be true: once
# the data are in, an interval says which gains they allow, and [the verdict](17-verdict.ipynb)
# weighs which interval to trust. It does tell a successor what to expect. A shorter trial elsewhere
# could easily miss a gain of the same size, and would not thereby contradict this one.
#
# ## Planning your own
#
# From a terminal, give `rainattr plan` a record of past rain, a gain and some lengths.
# [The manual](../book/reference/commands.md#plan) shows how a spec marks a target area.
#
# ```text
# rainattr plan history.csv --spec history.toml --gain 15 --days 60,120,240 --plot power.png
# ```
#
# The record must have its dry days. A list of wet days alone would make every day of the new trial
# a wet one, so `plan` refuses a record whose dates keep skipping. Even then, treat its answer as
# the least that you will need, for it assumes three things.
#
# - **The future resembles the past.** A dry year brings fewer wet gauges, and a short record may
#   hold none of the storms that decide a trial.
# - **The gain is steady.** One that comes and goes from day to day is harder to see.
# - **You look once, at the end.** Testing after every season, and stopping at the first success,
#   raises the rate of false alarms.
#
# With the length settled, draw the schedule. Each device runs on one day of each pair, and half of
# them run each day. A block bears its first date, so seasons that are drawn apart can be joined.

# %%
schedule = rainattr.draw_schedule(["North", "East", "South", "West"], "2027-06-01", 10, rng=seed)
show.table(schedule.astype({"date": str, "block": str}))

# %% [markdown]
# `rainattr schedule` writes such a table to a file, and prints the seed that it picked. Keep both.
# With `blocks = "block"` under `[randomisation]` in the spec, the analysis shuffles days just as
# the schedule was drawn. In pairs, the first day gives away the second. If the people who read the
# gauges might notice, `--design balanced` draws blocks of ten days.
#
# ```text
# rainattr schedule --devices North,East,South,West --start 2027-06-01 --days 240 --out schedule.csv
# ```

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Power is found by rehearsing the whole trial, and its test, many times.
# - A rehearsal needs only past rain, with its dry days. It need never have been seeded.
# - Controls on the same day can be worth more than extra days.
# - Choose the gain, the statistic and the sides before you see an estimate.
# - Power at the observed estimate only restates the p-value.
# - Draw the schedule by a program, and keep its blocks for the analysis.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The noise in a long trial's estimate falls as one over the square root of its
# days, and `model` sees a gain as $\log(1 + g)$. How many days at a gain of 20% should then match
# the whole trial's length at 10%? Check by reading the power off the curve. How many times longer
# than for 20% would a trial for 2% have to be?

# %% tags=["solution"]
times_longer = {g: (np.log1p(gain / 100) / np.log1p(g / 100)) ** 2 for g in (10, 2)}
matching = calendar / times_longer[10]
read_off = [np.interp(matching, model.index, model[column]) for column in ("power", "mc_se")]
print(f"20% in {matching:.0f} days: {show.with_error(*read_off)}")
print(f"10% in {calendar} days: {show.with_error(tenth.power, tenth.mc_se)}")
print(f"2% takes {times_longer[2]:.0f} times as long as 20%.")

# %% [markdown] tags=["solution"]
# Half the gain takes nearly four times the days, so small gains are expensive. The rule is a guide
# to the order of size. It is least reliable for short trials, in which a dozen coefficients rest on
# few wet readings.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Suppose that only the trials which detect the gain are published. Use `rehearse`,
# with a true gain of 20% and several lengths. What does the average published trial report?

# %% tags=["solution"]
trials = pd.concat({days: rehearse(days, gain) for days in (200, 800, 3200)}, names=["days"])
published = trials["estimate"].where(trials["detected"])
reports = pd.DataFrame({"all trials": trials["estimate"], "published": published}).groupby("days")
show.table(reports.mean(), 1, errors=reports.sem())

# %% [markdown] tags=["solution"]
# A weak trial detects the gain only when chance has added to it, so the published estimates are too
# high. This is the winner's curse. It comes on top of the ratio's own bias, which is the first
# column's excess over 20, and it fades as the power nears 1. It is also a reason not to plan a new
# trial around the estimate of a small, successful one.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The budget is cut. You can run the network for 400 days with every second gauge,
# or for 200 days with them all. Which is better for detecting 20%? Thin the gauges with `keep`.

# %% tags=["solution"]
gauges = sorted(trial.table["Gauge.ID"].unique().tolist())
thinned = trial.respecify(keep={"Gauge.ID": gauges[::2]})
thin_plan = rainattr.plan(thinned, gain=gain, days=400, **settings)
options = {
    "All the gauges, 400 days": model.loc[400],
    "Half the gauges, 400 days": thin_plan.summary().loc["model", 400],
    "All the gauges, 200 days": model.loc[200],
}
options = pd.DataFrame(options).T
show.table(options["power"], 2, errors=options["mc_se"])

# %% tags=["solution", "remove-input"]
side = show.compare(*options.power.iloc[1:], np.hypot(*options.mc_se.iloc[1:]))
show.text(f"The power with half the gauges {side} the power with half the days.")

# %% [markdown] tags=["solution"]
# Both cuts leave about the same number of wet readings. Close neighbours partly repeat each other,
# which favours more days. But a thin network has fewer days on which a target and a control are
# both wet, which favours more gauges. Only a rehearsal on your own rain can weigh the two, and
# another half of the gauges would give a somewhat different answer.
