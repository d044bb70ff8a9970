# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   rainattr:
#     quick: {permutations: 100, replicates: 200}
# ---

# %% [markdown]
# # What does the randomisation say?
#
# So far, our confidence that the ionizers did something has rested on a model. The
# [bootstrap](05-preb-bootstrap.ipynb) makes new rain from the fitted equation, so it can be no more
# right than that equation. Yet the trial has another source of evidence, which cost six years to
# build and which we have hardly used: the switches were set by chance.
#
# If the ionizers did nothing, then any other draw of the schedule would have met exactly the same
# rain. We can make such draws by the thousand, analyse each one as though it were real, and see
# whether the schedule that was actually run stands out from the crowd. That is a **permutation
# test**. The paper reports none, although its authors' R package offers them. The analyses in this
# chapter are this book's.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - carry out a permutation test, and state the hypothesis that it tests;
# - compare four ways to shuffle a schedule, and say what each takes for granted;
# - explain why a null distribution need not be centred on 0;
# - separate the effect of lying in a corridor from the effect of its ionizer;
# - test what $\theta$ leaves out, and tell "no evidence" from "no effect".

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 2000
replicates = 10_000
level = 0.95
jobs = -1  # every core

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

import rainattr
from rainattr import plots, show

plots.use_style()

trial = rainattr.load(data)
fit = rainattr.fit(trial)
table, spec = trial.table, trial.spec

# %% tags=["remove-input"]
alpha = 1 - level


def number(value, digits=1):
    return f"{value:z.{digits}f}".replace("-", "−")


def mean_text(test, name):
    mean, error = test.summary().at[name, "mean"], test.monte_carlo_error().at[name, "mean"]
    return f"{number(mean, 2)} ± {error:.2f}"


def p_text(test, name="tho"):
    p, error = test.summary().at[name, "p_value"], test.monte_carlo_error().at[name, "p_value"]
    return f"{p:.2g} ± {error:.1g}"


def verdict(test, name="tho"):
    p, error = test.summary().at[name, "p_value"], test.monte_carlo_error().at[name, "p_value"]
    return "close to" if abs(p - alpha) < 2 * error else "below" if p < alpha else "above"


def listed(words):
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


show.text(
    "**This run uses the simulated trial,** so every result below is about invented rain. "
    * trial.is_simulated
    + f"Each test draws {permutations:,} schedules, unless the code says otherwise. A figure "
    "after ± is a Monte Carlo error, which more draws would shrink."
)

# %% [markdown]
# ## The argument
#
# Start from the most sceptical position there is. The **sharp null hypothesis** says that the
# ionizers changed no reading at all: every gauge, on every day, caught just what it would have
# caught with the switches set any other way. It is called sharp because it fills in all that we did
# not see. The rain is then a fixed list of numbers, and the labels "target" and "control" are
# stickers that chance put on them.
#
# Now choose any statistic that tends to be large when rain is added, such as $\hat\theta$. Draw $P$
# other schedules in the way that the real one was drawn, and compute the statistic
# $\hat\theta^*_j$ for each. These values make up its **null distribution**, or just its *null*.
# Under the null hypothesis the real schedule is one of $P + 1$ on an equal footing, and is as
# likely to take any rank among them as any other. So
#
# $$
# p = \frac{1 + \#\{j : \hat\theta^*_j \ge \hat\theta\}}{1 + P}
# $$
#
# falls at or below 0.01 no more than one time in a hundred, and likewise for any other threshold.
# The two 1s count the real schedule. The test is one-sided: it looks for more rain, not for less.
# Our threshold will be `1 - level`.
#
# Notice what the argument never mentions. It needs no Gaussian errors, no independent gauges and no
# correct list of covariates. A poor model may make the test less likely to find a real effect, but
# it cannot make false alarms more frequent. Even keeping only the wet gauges cannot do that, since
# under the sharp null the same gauges are wet whatever the schedule. Everything hangs on one
# phrase: *in the way that the real one was drawn*. We shall come back to it.
#
# ## A test in a dozen lines
#
# We need the schedule, with a row for each day and a column for each ionizer, and we need to know
# which corridors each wet gauge-day lay in. The wind set the corridors, so they never change.

# %%
switches = list(spec.randomisation.switches)
corridors = list(spec.randomisation.corridors)
schedule = table.groupby(["Year", spec.day])[switches].first()
seasons = [s.dropna(axis="columns").to_numpy() for _, s in schedule.groupby("Year")]

wet = table.loc[fit.gauge_days().index]
day = schedule.index.get_level_values(spec.day).get_indexer(wet[spec.day])
in_corridor = wet[corridors].to_numpy()


def targets(seasons):
    """Which wet gauge-days lie in the corridor of an ionizer that is on?"""
    on = np.vstack([np.pad(s, [(0, 0), (0, len(switches) - s.shape[1])]) for s in seasons])
    return (on[day] * in_corridor).any(axis=1)


assert (targets(seasons) == fit.design.is_target).all()

# %% [markdown]
# Each season holds only the ionizers that had been built, and `targets` pads it with zeros for the
# rest. The assertion checks that the real schedule gives back the real targets.
#
# For a first statistic, take the gap in mean log rain between wet targets and wet controls. To draw
# another schedule, deal each day's "on" and "off" cards out again among that day's ionizers.


# %%
def log_gap(rain, is_target):
    is_wet = rain > 0
    logs, is_target = np.log(rain[is_wet]), is_target[is_wet]
    return logs[is_target].mean() - logs[~is_target].mean()


rng = np.random.default_rng(seed)
rain = fit.design.rain
gap = log_gap(rain, targets(seasons))
shuffled = ([rng.permuted(s, axis=1) for s in seasons] for _ in range(permutations))
null_gaps = np.array([log_gap(rain, targets(other)) for other in shuffled])
p_gap = (1 + (null_gaps >= gap).sum()) / (1 + permutations)

# %% [markdown]
# That is the whole test. The package does the same with any statistic that we give it. Its random
# numbers differ from ours, so the two null distributions should agree within Monte Carlo error.

# %%
check = rainattr.permutation_test(
    fit, 400, statistic=lambda rain, is_target: {"gap": log_gap(rain, is_target)}, rng=seed
)
theirs = check.summary().loc["gap"]
error = theirs["sd"] * np.sqrt(1 / permutations + 1 / check.n_resamples)
assert np.isclose(theirs["estimate"], gap)
assert abs(theirs["mean"] - null_gaps.mean()) < 5 * error
assert abs(theirs["sd"] - null_gaps.std()) < 5 * error / np.sqrt(2)

# %% tags=["remove-input"]
show.text(
    f"They agree. The real gap is {number(gap, 3)} on the log scale. Of our {permutations:,} "
    f"shuffled schedules, {(null_gaps >= gap).sum():,} gave a gap at least as large, so "
    f"p = {p_gap:.2g} ± {np.sqrt(p_gap * (1 - p_gap) / permutations):.1g}."
)

# %% [markdown]
# ## Testing attribution
#
# The gap ignores the weather and the terrain, and it is not the number that the paper reports. To
# test $\hat\theta$ itself, each shuffle must go through the whole analysis: rebuild every exposure
# column of $Z$, refit the downwind model, and compute attribution afresh. The upwind model is left
# as it is. This is what `permutation_test` does when it is given no statistic.


# %%
def shuffle(fit, how="within-day", size=permutations, **options):
    return rainattr.permutation_test(fit, size, permute=how, rng=seed, jobs=jobs, **options)


within = shuffle(fit)

# %% tags=["hide-input"]
plots.permutation_null(within, "tho")
show.figure(
    "The paper's estimator under shuffled schedules, with the rain held fixed. The p-value "
    "is the share that lies beyond the solid line. Compare the dashed line with zero.",
    alt="A bell-shaped histogram, with lines at zero, at its mean and at the real estimate.",
)

# %% tags=["remove-input"]
tho = within.summary().loc["tho"]
show.text(
    f"The real schedule gives {number(tho['estimate'], 2)}%, and p = {p_text(within)}. That is "
    f"{verdict(within)} our threshold of {alpha:.2g}. The histogram also shows how much noise "
    f"there is: schedules that were never run give estimates with a standard deviation of "
    f"{tho['sd']:.1f} percentage points. And their mean is {mean_text(within, 'tho')}, where "
    "you might have expected 0. We shall take up that puzzle shortly."
)

# %% [markdown]
# ## Four ways to shuffle
#
# We do not have the program that drew the trial's schedule, only the schedule that was run. So we
# must guess at the set of schedules that might have been. The package offers four guesses. Each
# shuffles within one year, and leaves out ionizers that had not been built.
#
# | `permute` | What is shuffled | What it takes for granted |
# |---|---|---|
# | `within-day` | Each day's switches, among the ionizers | Any such deal was as likely |
# | `between-days` | Whole days' patterns, among the days | Any order of the days was as likely |
# | `both` | The first, and then the second | Both of the above |
# | `gauge-days` | The first, then patterns among gauge-days | Each gauge had its own schedule |
#
# **All four are approximations.** We saw in [the first chapter](01-oman-trial.ipynb) that Oman's
# schedule has habits. One season used only a few patterns, which `within-day` forgets. In others
# most switches flip overnight, and all four forget that. The last scheme is the default of the
# authors' R package. It lets one ionizer be on for one gauge and off for its neighbour on the same
# afternoon, which no real schedule can do.
#
# When no single test is exact, the honest course is to run them all and report them all.

# %%
tests = {"within-day": within}
tests |= {how: shuffle(fit, how) for how in ("between-days", "both", "gauge-days")}

# %% tags=["hide-input"]
LABELS = {"estimate": "Estimate (%)", "mean": "Null mean", "sd": "Null SD", "p_value": "p"}
DIGITS = {"mean": 2, "sd": 2, "p_value": 3}


def row(test, name):
    """One line of a test's summary, with its Monte Carlo errors."""
    value, error = test.summary().loc[name], test.monte_carlo_error().loc[name]
    cells = {k: f"{value[k]:z.{n}f} ± {error[k]:.{n}f}" for k, n in DIGITS.items()}
    cells = {"estimate": f"{value['estimate']:z.2f}"} | cells
    return pd.Series(cells).str.replace("-", "−").rename(LABELS)


show.table(pd.DataFrame({how: row(test, "tho") for how, test in tests.items()}).T)

# %% tags=["remove-input"]
nulls = pd.DataFrame({how: test.summary().loc["tho"] for how, test in tests.items()}).T
verdicts = pd.Series({f"`{how}`": verdict(test) for how, test in tests.items()})
show.text(
    f"The p-values for `tho` run from {nulls['p_value'].min():.2g} to "
    f"{nulls['p_value'].max():.2g}. They are "
    + ", and ".join(
        f"{side} {alpha:.2g} for {listed(names.index)}"
        for side, names in verdicts.groupby(verdicts, sort=False)
    )
    + ". "
    + '"Close" means within two Monte Carlo errors, so that another seed could tip it either way. '
    * ("close to" in verdicts.to_list())
    + f"The narrowest null belongs to `{nulls['sd'].idxmin()}`."
    + (
        " That is no virtue. Neighbouring gauges share their storms and their switches, and a "
        "shuffle that parts them averages away noise that the real trial had to live with."
        if nulls["sd"].idxmin() == "gauge-days"
        else ""
    )
)

# %% [markdown]
# ## Why shuffled schedules seem to add rain
#
# A shuffled schedule cannot make rain, so why should it be credited with any? There are three
# reasons, and we can peel them off one at a time.
#
# 1. **The estimator has a bias.** It would report a little extra rain even in a world with no
#    effect, as [the chapter on the remaining bias](08-remaining-bias.ipynb) showed. Changing from
#    `tho` to `joint` removes most of that.
# 2. **A real effect leaks into the shuffles.** If an ionizer works, its corridor is wetter on the
#    days when it was truly on. A shuffle calls about half of those days "on" too, and compares them
#    with controls that lie mostly in other corridors.
# 3. **Places differ.** A corridor may have been wetter than its elevation suggests, by nature or
#    by luck, whatever the switch. Only gauges in H1's corridor can ever be H1's targets, and the
#    paper's model has no term for that corridor. So its wetness is credited to H1, under every
#    schedule.
#
# To see the second, we take the paper's estimate of the extra rain out of the readings, and shuffle
# again on what is left.

# %%
natural_rain = table[spec.rain].copy()
natural_rain.update(fit.gauge_days("tho")["natural_rain"])
drained = rainattr.fit(rainattr.load(table.assign(**{spec.rain: natural_rain}), spec))
leftover = shuffle(drained, size=permutations // 2, estimators="joint")

# %% tags=["hide-input"]
steps = {
    "tho, on the readings": row(within, "tho"),
    "joint, on the readings": row(within, "joint"),
    "joint, with the estimated effect taken out": row(leftover, "joint"),
}
show.table(pd.DataFrame(steps).T[["Null mean"]])

# %% tags=["remove-input"]
first, second = within.summary().loc[["tho", "joint"], "mean"]
third = leftover.summary().at["joint", "mean"]
show.text(
    f"Of the null mean of {number(first)} points, the change of estimator accounts for about "
    f"{number(first - second)}. Another {number(second - third)} goes with the estimated effect, "
    f"and {number(third)} remains for differences between places. The line between the last two "
    "is only as good as the estimate: if the ionizers did nothing, both belong to the places."
)

# %% [markdown]
# None of this harms the p-value. The real estimate and the shuffled ones carry the same handicaps,
# and the test compares like with like. But do not be tempted to subtract the null mean from the
# estimate as a correction, because part of what you subtract may be the effect itself. If places
# differ, the remedy belongs in the model.
#
# ## Adjusting for corridors
#
# Let $c_{itk}$ be 1 if gauge $i$ lies in the corridor of ionizer $k$ on day $t$, and let $s_{tk}$
# be 1 if that ionizer is on. The exposure is their product, $z_{itk} = c_{itk} s_{tk}$. Only $s$
# was randomised. So we give $c$ a coefficient $\delta_k$ of its own:
#
# $$
# \log y_{it} = x_{it}^\top \alpha + \sum_k \delta_k c_{itk} + \sum_k \beta_k c_{itk} s_{tk}
#   + u_t + e_{it}.
# $$
#
# Now $\beta_k$ compares a corridor on its "on" days with *the same corridor* on its "off" days,
# which is the comparison that a cross-over trial is built to make. The new terms join the
# covariates, so their rain counts as natural. In the code every exposure gets such a twin,
# including the two that interact with elevation.

# %%
twins = [term.replace("Target", "Downwind") for term in spec.downwind.exposures]
covariates = [*spec.downwind.covariates, *twins]
adjusted = rainattr.fit(trial.respecify(downwind={"covariates": covariates}))

models = {"Paper's model": fit, "With corridors": adjusted}
boots = {
    name: rainattr.bootstrap(model, replicates, level=level, rng=seed, jobs=jobs)
    for name, model in models.items()
}
schemes = ["within-day", "between-days"]
adjusted_tests = {how: shuffle(adjusted, how) for how in schemes}

# %% tags=["hide-input"]
_, panels = plt.subplots(2, 1, figsize=(7, 4.8), sharex=True)
pair = [within, adjusted_tests["within-day"]]
for ax, name, test in zip(panels, models, pair, strict=True):
    plots.permutation_null(test, "tho", ax=ax)
    ax.set(title=name, ylabel="Schedules")
    ax.label_outer()
show.figure(
    "The `within-day` test of `tho`, without and with corridor terms. Watch both the solid "
    "line and the histogram: the p-value depends on where one lies in the other.",
    alt="Two histograms, one above the other, each with its real estimate marked.",
)

# %% [markdown]
# The table sets the two models side by side, with the bootstrap's interval and the p-values of the
# two simplest shuffles.

# %% tags=["hide-input"]
comparison = {}
for model, its_tests in zip(models, [tests, adjusted_tests], strict=True):
    for name in ("tho", "joint"):
        theta = boots[model].summary().loc[name]
        comparison[model, name] = {
            "Estimate (%)": theta["estimate"],
            "Low": theta["low"],
            "High": theta["high"],
            **{f"p, {how}": row(its_tests[how], name)["p"] for how in schemes},
        }
show.table(pd.DataFrame.from_dict(comparison, orient="index"))

# %% tags=["remove-input"]
before, after = (boot.summary() for boot in boots.values())
plain_boot = boots["Paper's model"]
end_error = max(
    boot.monte_carlo_error().loc[["tho", "joint"], ["low", "high"]].max(axis=None)
    for boot in boots.values()
)
change = after.at["tho", "estimate"] - before.at["tho", "estimate"]


def zero_is(name):
    low, high = after.loc[name, ["low", "high"]]
    if abs(low) < 0.25 * after.at[name, "sd"]:
        return "only just includes 0" if low < 0 else "only just excludes 0"
    return "includes 0" if low < 0 < high else "excludes 0"


show.text(
    f"Low and High are the ends of the {100 * level:g}% interval, with Monte Carlo errors of up to "
    f"{end_error:.2f}. With corridor terms `tho` {'falls' if change < 0 else 'rises'} from "
    f"{number(before.at['tho', 'estimate'], 2)}% to {number(after.at['tho', 'estimate'], 2)}%, "
    f"and its `within-day` null mean goes from {mean_text(within, 'tho')} to "
    f"{mean_text(adjusted_tests['within-day'], 'tho')}. Its p-value is now "
    + " and ".join(f"{verdict(adjusted_tests[how])} {alpha:.2g} for `{how}`" for how in schemes)
    + f". The interval of `tho` {zero_is('tho')}, and that of `joint` {zero_is('joint')}.\n\n"
    f"Keep the change in proportion. It is {abs(change) / before.at['tho', 'sd']:.1f} of the "
    "estimate's own standard error, and the new terms have a price: that standard error goes "
    f"from {before.at['tho', 'sd']:.2f} to {after.at['tho', 'sd']:.2f} points.\n\n"
    "The intervals and the p-values need not agree. An interval leaves only "
    f"{50 * alpha:.2g}% in its lower tail, where the test allows {100 * alpha:.2g}%. And the "
    "bootstrap measures from 0, not from the null mean. Its own p-value for `tho` in the paper's "
    f"model is {plain_boot.p_text('tho')}, with a Monte Carlo error of up to "
    f"{plain_boot.monte_carlo_error().at['tho', 'p_value']:.1g}. Where the "
    "shuffles give a larger one, take that as the more cautious figure."
)

# %% [markdown]
# Which model should you prefer? The paper's is the more precise if corridors do not differ. The
# adjusted one does not need that to be true, and leans on the randomisation in its place. We added
# it after seeing the data, so it is a check on the paper's analysis and does not replace it. In a
# new trial, it would be worth naming in advance.
#
# ## What θ leaves out
#
# Every estimate so far has used wet gauges only. But a reservoir is filled by all the rain, and
#
# $$
# \text{mean rain} = \text{share of gauges that are wet} \times \text{mean rain at wet gauges}.
# $$
#
# Attribution speaks of the second factor, and takes for granted that the first does not move.
# Suppose that ionizers gathered the same water into fewer, heavier showers. Then $\theta$ would be
# positive and nobody would have a drop more to drink. Or suppose that they coaxed drizzle from
# clouds that would have given nothing. That is a gain, yet it would pull the wet gauges' mean down.
#
# A permutation test needs no model for the zeros, so we can ask directly. The statistic receives
# every downwind gauge-day, dry ones included. Ours returns the targets' excess over the controls,
# in percent, for the share of wet gauges and for mean rain.


# %%
def excess(rain, is_target):
    # Multiplying by these takes a mean over the targets, or over the controls.
    of_targets, of_controls = is_target / is_target.sum(), ~is_target / (~is_target).sum()
    outcomes = {"Share of wet gauges": rain > 0, "Rain, with zeros": rain}
    return {
        name: 100 * ((values @ of_targets) / (values @ of_controls) - 1)
        for name, values in outcomes.items()
    }


with_zeros = {how: shuffle(fit, how, permutations // 2, statistic=excess) for how in schemes}

# %% tags=["hide-input"]
outcomes = SHARE, TOTAL = list(with_zeros["within-day"].summary().index)
rows = {(name, how): row(with_zeros[how], name) for name in outcomes for how in schemes}
show.table(pd.DataFrame(rows).rename({"Estimate (%)": "Excess (%)"}))

# %% tags=["remove-input"]
downwind = table[table[spec.role].isin(["Target", "Control"])]
by_role = downwind[spec.rain].groupby(downwind[spec.role], observed=True)
share, mean = by_role.agg(lambda y: (y > 0).mean()), by_role.mean()
found = [
    f"{name.lower()} under `{how}`"
    for name in outcomes
    for how in schemes
    if with_zeros[how].summary().at[name, "p_value"] <= alpha
]
fewer_wet = [
    (1 + (test.replicates()[SHARE] <= test.summary().at[SHARE, "estimate"]).sum())
    / (1 + test.n_resamples)
    for test in with_zeros.values()
]
tail_error = 0.5 / np.sqrt(permutations // 2)
show.text(
    f"Rain fell on {share['Target']:.1%} of targets and {share['Control']:.1%} of controls. With "
    f"the zeros counted, they averaged {mean['Target']:.3f} mm and {mean['Control']:.3f} mm. "
    + (
        f"The p-value is {alpha:.2g} or less for {listed(found)}."
        if found
        else f"None of the four p-values is as low as {alpha:.2g}."
    )
    + " Read each excess against its null mean, which for mean rain under `within-day` is "
    f"{mean_text(with_zeros['within-day'], TOTAL)}. These raw comparisons adjust for nothing. "
    "Targets are commoner in some places and on some days than others, and whatever part of that "
    "a shuffle keeps will shift its null.\n\n"
    "These tests look only for an excess, but a *fall* in the share of wet gauges matters as "
    f"much. Counting the other tail gives p-values of {listed([f'{p:.2f}' for p in fewer_wet])}, "
    f"with Monte Carlo errors of at most {tail_error:.3f}."
)

# %% [markdown]
# A large p-value does not show that there is no effect. It may show only that the test could not
# have seen one. So turn the question round, and put the paper's estimate on trial. If it is right,
# then the `drained` readings, from which we took the estimated extra rain, are what nature would
# have given under any schedule. That is another sharp hypothesis, and the same shuffles test it. If
# we took out rain that the ionizers never made, the real targets will now look too *dry*.

# %%
paper_is_right = {
    how: shuffle(drained, how, permutations // 2, statistic=excess)  # the same shuffles
    for how in schemes
}

# %% tags=["hide-input"]
_, panels = plt.subplots(2, 2, figsize=(7.5, 4.6), sharex=True, sharey=True)
hypotheses = {"No effect": with_zeros, "The estimated effect": paper_is_right}
tails = {}
for axes, (hypothesis, results) in zip(panels.T, hypotheses.items(), strict=True):
    for ax, (how, test) in zip(axes, results.items(), strict=True):
        null, real = test.replicates()[TOTAL], test.summary().at[TOTAL, "estimate"]
        beyond = null >= real if hypothesis == "No effect" else null <= real
        tails[hypothesis, how] = p = (1 + beyond.sum()) / (1 + len(null))
        edges = real + 1.5 * np.arange(*(np.array([null.min(), null.max() + 3]) - real) // 1.5)
        colours = [plots.COLOURS["neutral"], plots.COLOURS["Target"]]
        ax.hist([null[~beyond], null[beyond]], edges, stacked=True, color=colours, alpha=0.6)
        ax.axvline(real, color=plots.COLOURS["truth"])
        ax.set_title(f"{how}, p = {p:.3f}", loc="right", weight="normal")
        ax.set(xlabel="Targets' excess rain (%)", ylabel="Schedules")
        ax.label_outer()
    axes[0].annotate(hypothesis, (0, 1.2), xycoords="axes fraction", weight="bold", size=10)
show.figure(
    "Mean rain with its zeros, under two hypotheses. The line is the real schedule. On the "
    "left we ask whether its targets are too wet for there to be no effect. On the right, "
    "with the estimated effect taken out, we ask whether they are too dry.",
    alt="Four wide histograms, each with a line at the real value and one tail coloured.",
)

# %% tags=["remove-input"]
tails = pd.Series(tails)
at_targets = fit.gauge_days("tho").query("role == 'Target'")
lift = 100 * at_targets["attribution"].sum() / at_targets["natural_rain"].sum()
noise = with_zeros["between-days"].summary().at[TOTAL, "sd"]
power = norm.sf(norm.ppf(level) - lift / noise)
confirms, refutes = ((tails[hypothesis] <= alpha).any() for hypothesis in hypotheses)
zeros_say = {
    (False, False): "varies too much by chance to settle the question either way",
    (True, False): "also points to a gain, in at least one test",
    (False, True): "speaks against a gain of this size, in at least one test",
    (True, True): "points to a gain, but to a smaller one",
}[confirms, refutes]
show.text(
    f"Total rain, with the dry gauges counted, {zeros_say}. The p-values against no effect are "
    f"{listed([f'{p:.3f}' for p in tails['No effect']])}, and those against the estimated effect "
    f"are {listed([f'{p:.3f}' for p in tails['The estimated effect']])}, each with a Monte Carlo "
    f"error of at most {tail_error:.3f}."
    + " Yet this trial was simulated with a real gain: a test can raise a false alarm."
    * bool(refutes and trial.is_simulated)
    + "\n\nThe widths of the histograms show what this test is up against. Because $\\theta$ is a "
    f"share of all the natural rain, the controls' too, {number(tho['estimate'])}% overall "
    f"means {number(lift)}% at the targets. Chance alone moves their excess with a standard "
    f"deviation of {noise:.1f} points under `between-days`. By a normal approximation, that test "
    f"would detect an effect of the estimated size in about {10 * power:.0f} trials out of 10."
)

# %% [markdown]
# The paper's model avoids some of that noise. It does not ask which gauges were wet, and it gives
# each day a level of its own. The cost is a narrower question. Its estimate is about how much falls
# where it rains, and it becomes a statement about total water only if the ionizers leave the chance
# of rain alone.


# %% tags=["front-answer", "remove-cell"]
def percent(summary, name):
    estimate, low, high = (number(x) for x in summary.loc[name, ["estimate", "low", "high"]])
    return f"{estimate}%", f"{low}% to {high}%"


(paper, paper_range), (older, older_range) = (percent(before, n) for n in ("tho", "chambers"))
every_p = [t.summary().at["tho", "p_value"] for t in (*tests.values(), *adjusted_tests.values())]
if before.at["tho", "low"] <= 0 or np.median(every_p) > alpha:
    headline = "The trial does not show that the ionizers added rain."
elif after.at["joint", "low"] > 0 and max(every_p) <= alpha:
    headline = "Where it rained, the ionizers appear to have added to it."
else:
    headline = "The ionizers probably added some rain, but the evidence is not decisive."
show.text(
    "*These results are from a simulated trial, and say nothing about Oman.* "
    * trial.is_simulated
    + f"**{headline}** That is this book's reading of the checks below.\n\n"
    f"By the paper's method, **{paper}** more rain fell than would have fallen anyway. That number "
    "covers the gauges downwind of an ionizer, whether it was on or off, on the days when they "
    f"caught rain. Allowing for chance, a gain of {paper_range} would fit the readings (a "
    f"{100 * level:g}% confidence interval). An older method gives {older} ({older_range}), but "
    "the paper shows, on simulated rain, that it overstates the gain."
)

# %% tags=["front-checks", "remove-cell"]
(refined, _), (placed, _) = percent(before, "joint"), percent(after, "tho")
both, both_range = percent(after, "joint")
fewest, most = (round(100 * p) for p in (min(every_p), max(every_p)))
if most <= 1:
    how_often = "about once in 100 tries, or less"
elif fewest in (0, most):
    how_often = f"in up to {most} tries out of 100"
else:
    how_often = f"in {fewest} to {most} tries out of 100, depending on the test"
show.text(
    f"- **Two refinements.** Removing [a small bias that remains](08-remaining-bias.ipynb) gives "
    f"{refined}. Letting some places be wetter than others gives {placed}. Together they give "
    f"{both} ({both_range}"
    + ", which does not rule out zero"
    * bool(after.at["joint", "low"] <= 0)
    + ").\n\n"
    "- **Luck.** When we [shuffle the record](10-randomisation.ipynb) of which ionizers were on, "
    f"as large a gain turns up {how_often}.\n\n"
    "- **Dry gauges.** All the other figures leave them out. Total rain, with them counted, "
    f"{zeros_say}."
)

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - If the ionizers did nothing, the rain is fixed and only the schedule is random. Redrawing the
#   schedule gives a p-value that needs no model to be true.
# - The test is exact only if the shuffle copies the real randomisation. None of our four does, so
#   we report them all.
# - A null distribution need not be centred on 0. An estimator's bias, a real effect and differences
#   between places all shift it, and the test allows for that.
# - The switch was randomised and the corridor was not. Corridor terms make the model compare each
#   corridor with itself.
# - Attribution leaves out the dry gauges. Before reading a large p-value as "no effect", ask
#   whether the test could reject the effect either.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A colleague says: "`chambers` is badly biased, so a permutation test of it will
# raise too many false alarms." Is that right? Predict how its estimate, its null mean and its
# p-value compare with those of `tho`, and then look.

# %% tags=["solution"]
names = ["naive", "tho", "joint", "chambers"]
show.table(pd.DataFrame({name: row(within, name) for name in names}).T)

# %% [markdown] tags=["solution"]
# It is not right. The argument for the test holds for any statistic, however biased, because the
# shuffled estimates are biased in the same way as the real one. Look at how the null means move
# with the estimates. Bias matters when you read the estimate as an amount of rain, or compare it
# with 0, as a bootstrap p-value does. The p-values need not be equal, since these are different
# statistics. So choose one before you look: picking the smallest afterwards does raise false
# alarms.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** All four shuffles break the link between one day's switches and the next. Write
# one that keeps it: slide each season's schedule along by a random number of days, and wrap the end
# round to the start. Use it to test `log_gap`, and compare with our own `within-day` shuffle. Then
# repeat both after taking each day's mean out of log rain. Which statistic depends less on the
# shuffle, and why?

# %% tags=["solution"]
daily_mean = pd.Series(np.log(rain)).groupby(day).transform("mean").to_numpy()
readings = {"As read": rain, "Less the day's mean": rain / np.exp(daily_mean)}
moves = {
    "within-day": lambda season: rng.permuted(season, axis=1),
    "sliding": lambda season: np.roll(season, rng.integers(len(season)), axis=0),
}

results = {}
for how, move in moves.items():
    others = [targets([move(s) for s in seasons]) for _ in range(permutations // 2)]
    for name, y in readings.items():
        real, null = log_gap(y, targets(seasons)), np.array([log_gap(y, t) for t in others])
        p = (1 + (null >= real).sum()) / (1 + len(null))
        results[name, how] = real, null.mean(), p, np.sqrt(p * (1 - p) / len(null))

columns = ["Gap", "Null mean", "p", "Monte Carlo error of p"]
gaps = pd.DataFrame(results, columns).T.sort_index()
show.table(gaps, digits=3)

# %% tags=["solution", "remove-input"]
raw_move, centred_move = (np.ptp(gaps.loc[name, "Null mean"]) for name in readings)
show.text(
    f"The change of shuffle moves the null mean by {raw_move:.3f} for the gap as read, and by "
    f"{centred_move:.3f} once the days' means are out. For the first, that takes the p-value from "
    f"{gaps.at[('As read', 'within-day'), 'p']:.2f} to {gaps.at[('As read', 'sliding'), 'p']:.2f}. "
    "The raw gap partly compares one day with "
    "another, so it matters whether the wet days happened to have many targets. `within-day` keeps "
    "much of that luck, and sliding draws it again. A statistic that compares gauges on the same "
    "day has less at stake, and the day effect does part of that job for $\\hat\\theta$.\n\n"
    "Sliding is still only a guess at the randomisation. The lesson for a new trial is to keep the "
    "program that draws the schedule. The exact test is then to run that program again."
)

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** How much does the wrong shuffle matter? Suppose that the ionizers
# did nothing, and that the schedule was really drawn by `within-day`, or by `between-days`. Each
# replicate of that test is then a trial that might have happened. Find how often such trials would
# raise a false alarm if they were judged (a) against the `gauge-days` null, and (b) against a null
# of the right spread that is centred on 0. You need no new shuffles.

# %% [markdown] tags=["solution"]
# A test raises the alarm when the estimate passes the upper quantile of its null. We take the
# `gauge-days` null to be the same for every such trial, which is nearly so, since it keeps so
# little of the schedule. The thresholds are themselves simulated, so we find the Monte Carlo error
# by resampling both sets of replicates.


# %% tags=["solution"]
def false_alarms(trials, gauge_days):
    nulls = {"gauge-days": gauge_days, "centred on 0": trials - trials.mean()}
    return {k: 100 * np.mean(trials > np.quantile(x, level)) for k, x in nulls.items()}


rates = {}
for how in schemes:
    draws = [tests[name].replicates()["tho"].to_numpy() for name in (how, "gauge-days")]
    again = [false_alarms(*(rng.choice(d, len(d)) for d in draws)) for _ in range(200)]
    rate, error = false_alarms(*draws), pd.DataFrame(again).std()
    rates[how] = pd.DataFrame({"False alarms (%)": rate, "Monte Carlo error": error})
rates = pd.concat(rates, names=["Really drawn by", "Judged against"])
show.table(rates, digits=1)

# %% tags=["solution", "remove-input"]
worst = rates["False alarms (%)"].groupby("Judged against").max()
show.text(
    f"A sound test would raise a false alarm in {100 * alpha:.2g}% of these trials. The "
    f"`gauge-days` null does so in up to {worst['gauge-days']:.0f}%, and the null centred on 0 in "
    f"up to {worst['centred on 0']:.0f}%. Both the spread and the centre of a null matter. These "
    "rates are for this trial's own rain, held fixed. They are not the error rates of the "
    "bootstrap, which imagines new rain."
)
