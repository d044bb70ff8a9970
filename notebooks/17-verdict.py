# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The verdict
#
# We have now met many answers to one question. Each came from a choice that a careful analyst could
# defend, and none of our choices was made before the data were seen. An author who reports only the
# most pleasing answer misleads the reader. So does a critic who reports only the least.
#
# So we shall make every choice in every combination, and look at all the answers at once. We shall
# do the same for gauges that the ionizers could not have reached. Then we can say what is known,
# what is not, and what it would take to find out. The paper makes one of these analyses. The rest,
# and the verdict, are this book's, and have not been peer reviewed.

# %% [markdown] tags=["main-path"]
# **The main path, step 9 of 9.** It follows [chapter 16](16-total-rain.ipynb), and is the last.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - cross the defensible choices of an analysis, and read the result as a specification curve;
# - say why many analyses that agree are not many pieces of evidence;
# - build a placebo, and say what it can and cannot show;
# - work out how long a trial must be to settle the question.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
permutations = 20_000
replicates = 10_000
datasets = 100  # for Exercise 3
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    permutations = min(permutations, 400)
    replicates = min(replicates, 200)
    datasets = min(datasets, 20)
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from dataclasses import replace
from functools import partial
from itertools import product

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

# %%
trial = rainattr.load(data)
table, spec = trial.table, trial.spec
options = {"level": level, "rng": seed, "jobs": jobs}
THETA, ENDS = "percent_of_natural", ["estimate", "low", "high"]

# %% [markdown]
# ## The answer
#
# Of all the analyses below, we trust most those that rest on the random schedule and use every
# year: the **typical gain** at wet targets from [chapter 10](10-randomisation.ipynb), and the gain
# in total rain from [chapter 16](16-total-rain.ipynb). `rainattr analyse` prints the same two,
# from fewer shuffles. Below them is the paper's measure, $\theta$: by the schedule, and by our own
# runs of the paper's method and of the older one that it corrects.


# %%
def tabulate(results, quantity=THETA):
    """The estimates with their intervals, and the error of each figure."""
    values, errors = {}, {}
    for key, (result, name) in results.items():
        values[key] = result.summary(quantity).loc[name].rename({"gain": "estimate"})[ENDS]
        error = result.monte_carlo_error(quantity).loc[name].rename({"gain": "estimate"})
        errors[key] = error.reindex(ENDS, fill_value=0)
    return pd.DataFrame(values).T, pd.DataFrame(errors).T


fit = rainattr.fit(trial)
test = rainattr.rerandomise(fit, permutations, **options)
statistics = {"Typical gain": (test, "model"), "Total rain": (test, "total")}
gains, gain_errors = tabulate(statistics, "gain")

both = ["chambers", "tho"]
boot = rainattr.bootstrap(fit, replicates, scheme="preb1", estimators=both, **options)
methods = {"Older method": (boot, "chambers"), "Paper's method": (boot, "tho")}
thetas, theta_errors = tabulate({"This book": (test, "model")} | methods)

# %% tags=["hide-input"]
show.table(gains.rename_axis("Gain (%)"), 1, errors=gain_errors)
show.table(thetas.rename_axis("θ (%)"), 1, errors=theta_errors)

# %% tags=["remove-cell"]
measures = ["gain", THETA]
show.keep(
    pd.concat([gains, thetas], keys=measures, names=["measure", "analysis"]),
    errors=pd.concat([gain_errors, theta_errors], keys=measures, names=["measure", "analysis"]),
)

# %% tags=["remove-input", "answer", "front-answer"]
is_shown = show.exceeds(gains.at["Typical gain", "low"], 0, gain_errors.at["Typical gain", "low"])
headline = {
    "Yes": "The ionizers appear to have added rain, even when judged by the schedule alone.",
    "No": "The ionizers may have added rain, but the trial does not prove it.",
}.get(is_shown, "This run is too small to tell whether the trial shows a gain.")
notice = ""
if trial.is_simulated:  # The front page quotes this passage, so it carries its own notice.
    notice = "**This run uses the simulated trial,** and says nothing about Oman. "
typical, least, most = (f"{show.number(value, 0)}%" for value in gains.loc["Typical gain"])
source = "10-randomisation.ipynb#from-a-test-to-an-interval"
show.text(
    f"{notice}**{headline}** Where it rained behind a working ionizer, we estimate a typical gain "
    f"of [{typical}]({source}) over what would have fallen anyway. But rain is so erratic that the "
    f"true gain could be anywhere from [{least} to {most}]({source}). Such a range, called an "
    f"*interval*, is built to hold the truth {100 * level:g} times in 100."
)


# %% tags=["remove-input", "front-paper"]
def in_words(row, digits=1):
    estimate, low, high = (show.number(value, digits) for value in row)
    return f"{estimate}% ({low} to {high})"


def as_printed(name):
    ids = [f"theta:{name}", f"boot:{name}:2.5%", f"boot:{name}:97.5%"]
    return rainattr.published().loc[ids, "value"].set_axis(ENDS)


link = "[{}](17-verdict.ipynb#{})".format
if data == "oman" and level == 0.95:  # The paper printed nothing else.
    theirs = pd.DataFrame({"The paper": as_printed("tho"), "Older method": as_printed("chambers")})
    verb, digits = "printed", 2
else:
    theirs = thetas.loc[["Paper's method", "Older method"]].T
    verb, digits = "would give", 1
by_paper, by_older = (in_words(theirs[name], digits) for name in theirs)
by_book = in_words(thetas.loc["This book"])
show.text(
    "The paper uses another measure. It spreads the extra rain over the wet gauges behind *every* "
    "ionizer, on or off, which about halves the figure. On that measure our answer is "
    f"[{by_book}](10-randomisation.ipynb#on-the-scale-of-the-paper). The paper {verb} "
    f"{link(by_paper, 'the-answer')}, in place of an older method's "
    f"{link(by_older, 'the-answer')}. Its interval relies on a model of the rain, and ours on the "
    "random schedule."
)

# %% tags=["hide-input", "front-picture"]
groups = {
    "Gain behind a working ionizer": [
        (name, row, in_words(row, 0), "book") for name, row in gains.iterrows()
    ],
    "Spread over all ionizers, on or off": [
        ("This book", thetas.loc["This book"], by_book, "book"),
        (theirs.columns[0], theirs.iloc[:, 0], by_paper, "tho"),
        (theirs.columns[1], theirs.iloc[:, 1], by_older, "chambers"),
    ],
}
figure, panels = plt.subplots(2, figsize=(3.4, 4), sharex=True, height_ratios=[2, 3])
described = []
for ax, (title, bars) in zip(panels, groups.items(), strict=True):
    labels, rows, figures, colours = zip(*bars, strict=True)
    plots.intervals(pd.DataFrame(rows).set_axis(list(colours)), label="", ax=ax)
    style = {"transform": ax.get_yaxis_transform(), "size": 9, "backgroundcolor": "white"}
    for place, (label, words) in enumerate(zip(labels, figures, strict=True)):
        ax.text(0, place - 0.3, label, zorder=2, **style)
        ax.text(1, place - 0.3, words, ha="right", zorder=2, **style)
    ax.set(title=title, yticks=[], ylim=(len(bars) - 0.6, -0.75))
    described.append(f"{title}: " + "; ".join(f"{bar[0]}, {bar[2]}" for bar in bars) + ".")
ax.set_xlabel("Extra rain (% of natural rain)")
if trial.is_simulated:
    figure.suptitle("Simulated data")
show.figure(
    "Each dot is an estimate, and each bar its interval. A bar that crosses the dotted line does "
    "not rule out that the ionizers did nothing.",
    alt=" ".join(described),
)

# %% [markdown]
# ## Four choices
#
# | Choice | The paper's | Also defensible |
# |---|---|---|
# | Model | No term for a corridor | [Corridor terms](10-randomisation.ipynb#corridor-terms) |
# | Years | All six | Either half, as the network and the schedule changed; all but one |
# | Estimator | `tho` | `joint` |
# | Interval | `preb1`, its bootstrap | `cluster`; rerandomisation |
#
# Two of those names are from chapters off the main path, and this is all that you need of them.
#
# - **`joint`** is `tho` with one more small adjustment. Each reading helped to estimate the very
#   effect that is divided out of it, and `joint` allows for that
#   ([chapter 8](08-remaining-bias.ipynb)).
# - **`cluster`** is a bootstrap that draws whole days with replacement, each with its own gauges
#   and rain. So it needs no model of how one day's gauges go together
#   ([chapter 9](09-which-bootstrap.ipynb)).
#
# For "all but one" we drop the two years whose absence moves Oman's estimate furthest up and
# furthest down ([chapter 11](11-wrong-models.ipynb)). Rerandomisation has an estimate of its own,
# so it takes neither estimator. Each model and set of years thus gives five analyses.
#
# Analyses of all six years get every replicate and shuffle. To save time the others get a fifth,
# unless that leaves a lower end *too close to call*: within three Monte Carlo errors of zero.

# %%
YEARS = {
    "All": [2013, 2014, 2015, 2016, 2017, 2018],
    "2013–15": [2013, 2014, 2015],
    "2016–18": [2016, 2017, 2018],
    "Not 2013": [2014, 2015, 2016, 2017, 2018],
    "Not 2014": [2013, 2015, 2016, 2017, 2018],
}
twins = [term.replace("Target", "Downwind") for term in spec.downwind.exposures]
MODELS = {"Paper's": [], "Corridors": twins}
PAPERS = ("Paper's", "All", "tho", "preb1")


def enough(run, size, names, in_full):
    if not in_full:
        first = run(max(size // 5, 2), **options)
        low = first.summary(THETA).loc[names, "low"]
        error = first.monte_carlo_error(THETA).loc[names, "low"]
        if (low.abs() > 3 * error).all():
            return first
    return run(size, **options)


def five_analyses(fit, in_full):
    """Each analysis's result, and the row of that result which we want."""
    test = enough(partial(rainattr.rerandomise, fit), permutations, ["model"], in_full)
    found = {("own", "rerandomisation"): (test, "model")}
    names = ["tho", "joint"]
    for scheme in ("preb1", "cluster"):
        run = partial(rainattr.bootstrap, fit, scheme=scheme, estimators=names)
        try:
            boot = enough(run, replicates, names, in_full)
        except rainattr.InputError:  # Too many replicates lacked some ionizer's few wet days.
            continue
        found |= {(name, scheme): (boot, name) for name in names}
    return found


def cross(trial, in_full=()):
    results = {}
    for model, years in show.progress(list(product(MODELS, YEARS)), "Analyses"):
        terms = {"covariates": [*trial.spec.downwind.covariates, *MODELS[model]]}
        fit = rainattr.fit(trial.respecify(keep={"Year": YEARS[years]}, downwind=terms))
        for (estimator, interval), found in five_analyses(fit, years in in_full).items():
            results[model, years, estimator, interval] = found
    return results


# The early years lack the later ionizers. The package drops their terms, and need not say so.
with show.no_warnings():
    real = cross(trial, in_full=["All"])

# %% [markdown]
# ## A placebo
#
# Ions drift with the wind, so they should do nothing upwind. Reverse the wind, and each corridor
# becomes its mirror image. A gauge in the mirror corridor of an ionizer that is on is a *placebo
# target*: it shares the real targets' switches, but not their ions. If our analyses find rain there
# too, they are finding something other than the ionizers.
#
# We keep only gauges that were really upwind. They were the upwind model's own data, so we drop
# that stage, and give the weather to the one model that is left. The four choices stay
# the same. Here every analysis starts with a fifth of the replicates or shuffles.

# %%
wind = spec.corridors.wind_from
reversed_wind = table.assign(**{wind: (table[wind] + 180) % 360})
with show.no_warnings():  # We know that the table's corridors are being replaced.
    mirrored = rainattr.add_corridors(reversed_wind, trial.devices, spec)
in_mirror = (table[spec.role] == "Upwind") & (mirrored[spec.role] != "Upwind")
mirrored[spec.role] = mirrored[spec.role].where(in_mirror, "Out of Scope")
# The model reads only wet rows. One more row from each day keeps the schedule whole.
is_read = in_mirror & (table[spec.rain] > 0)
mirrored = mirrored[is_read | ~table.duplicated(spec.day)]

weather = replace(spec.downwind, covariates=spec.upwind.covariates)
with show.no_warnings():
    placebo = cross(rainattr.load(mirrored, replace(spec, upwind=None, downwind=weather)))

# %% [markdown]
# ## Every answer at once
#
# Sort the analyses by their estimate, and mark beside each the choices that made it. This picture
# is a **specification curve**.

# %%
CHOICES, SIDES = ["Model", "Years", "Estimator", "Interval"], ["Downwind", "Placebo"]
downwind, downwind_errors = tabulate(real)
upwind, upwind_errors = tabulate(placebo)
curve = pd.concat([downwind, upwind], axis=1, keys=SIDES).rename_axis(CHOICES)
errors = pd.concat([downwind_errors, upwind_errors], axis=1, keys=SIDES).rename_axis(CHOICES)

# %% tags=["hide-input"]
PALETTE = {"preb1": plots.COLOURS["tho"], "cluster": "#E0A030", "rerandomisation": "#3D5A80"}
ranked, y = curve.sort_values(("Downwind", "estimate"), kind="stable"), np.arange(len(curve))
colours = ranked.index.get_level_values("Interval").map(PALETTE)
options_shown = [*MODELS, *YEARS, "tho", "joint", *PALETTE]
row, column = np.nonzero([np.isin(options_shown, choices) for choices in ranked.index])
_, (key, *panels) = plt.subplots(1, 3, figsize=(7.2, 7.8), sharey=True, width_ratios=[3, 2, 2])
key.scatter(column, row, c=colours[row], s=14)
key.set_xticks(range(len(options_shown)), options_shown, rotation=90, size=8)
key.vlines([1.5, 6.5, 8.5], -1, len(y), color=plots.COLOURS["neutral"], linewidth=0.6)
key.set(title="Choices", yticks=[], frame_on=False, xlim=(-0.5, 11.5), ylim=(-1, len(y)))
for ax, side in zip(panels, SIDES, strict=True):
    ax.hlines(y, *ranked[side][["low", "high"]].clip(-99, 99).to_numpy().T, colors=colours)
    ax.scatter(ranked[side, "estimate"], y, c=colours, s=16)
    ax.axvline(0, color=plots.COLOURS["truth"], linewidth=0.8)
    ax.set(title=side, xlabel="Extra\nrain (%)", xlim=(-16, 26))
    ax.set_xticks([-10, 0, 10, 20], ["−10", "0", "10", "20"], size=8)
for ax in (key, *panels):
    ax.axhline(ranked.index.get_loc(PAPERS), color="#E7EAED", linewidth=10, zorder=0)
show.figure(
    "Each row is one analysis: its choices, its answer downwind, and its answer for the placebo. "
    "The colour is the kind of interval, and the shaded row is the paper's. Follow the colours to "
    "see which intervals cross zero. A long one may run off the edge.",
    alt="A grid of dots beside two tall stacks of horizontal intervals, each with a line at zero.",
)

# %% tags=["remove-cell", "slide-curve"]
one_change = {
    "The paper's analysis": PAPERS,
    "Only 2013 to 2015": ("Paper's", "2013–15", "tho", "preb1"),
    "Only 2016 to 2018": ("Paper's", "2016–18", "tho", "preb1"),
    "Without 2014": ("Paper's", "Not 2014", "tho", "preb1"),
    "Allow for wet corridors": ("Corridors", "All", "tho", "preb1"),
    "Bootstrap whole days": ("Paper's", "All", "tho", "cluster"),
    "Judge by the schedule": ("Paper's", "All", "own", "rerandomisation"),
}
few = downwind.reindex(list(one_change.values())).set_axis(list(one_change))
plots.intervals(few.dropna(), label="Extra rain (% of natural rain)")
show.figure(
    f"Each row below the first changes one choice. A bar is a {100 * level:g}% interval.",
    alt="Horizontal intervals, one for each analysis, and a dotted line at zero.",
)

# %% [markdown]
# Does the interval lie wholly above zero? The table counts the answers. Where a lower end is still
# too close to call, another seed might change the answer, and we give none.

# %% tags=["hide-input"]
lows = curve.xs("low", axis=1, level=1).stack().dropna()
noise = errors.xs("low", axis=1, level=1).stack().reindex(lows.index)
answers = lows.combine(noise, lambda low, error: show.exceeds(low, 0, error))
counts = pd.DataFrame({"Yes": answers == "Yes", "No": answers == "No"})
counts["Can't tell"] = ~counts.any(axis=1)
counts["Of"] = 1
counts = counts.rename_axis([*CHOICES, "Side"]).groupby(["Side", "Interval"]).sum()
counts = counts.rename_axis([None, None])
show.table(counts.reindex(list(PALETTE), level=1))

# %% tags=["remove-input"]
estimates = curve.xs("estimate", axis=1, level=1).agg(["min", "max"]).map(show.number, digits=1)
span = estimates.apply(lambda ends: "{}% to {}%".format(*ends))
beaten = curve["Placebo", "estimate"] > curve["Downwind", "estimate"]
positive = f"{(curve['Downwind', 'estimate'] > 0).sum()} of our {len(curve)}"
main_placebo = in_words(upwind.loc["Paper's", "All", "own", "rerandomisation"])
show.text(
    f"Downwind, **{positive}** estimates are positive, and they run from {span['Downwind']}. By "
    f"the schedule, the placebo gives {main_placebo}, and its estimates run from "
    f"{span['Placebo']}. The sets of years in which some placebo beats its own downwind estimate "
    f"are: {show.listed(beaten.index[beaten].unique('Years'))}."
)

# %% [markdown]
# Three cautions go with this picture.
#
# - **The rows are not separate witnesses.** They share their readings, so luck that lifts one lifts
#   them all. If every estimate is positive, the sign does not hang on these choices. That does not
#   make luck any less likely.
# - **Nor are they votes.** [Chapter 10](10-randomisation.ipynb) found that `preb1` sits high for
#   Oman's rain. Give most weight to the interval that assumes least, on all the years. A part
#   of the trial has less data, and can easily miss an effect that is there.
# - **The placebo is a weak check.** It has fewer wet gauges, and an interval that holds zero may
#   also hold an artefact as large as the effect. But where it finds as much rain as the real
#   analysis does, it shows what noise alone can do, and that row deserves little trust. A gap is an
#   analysis that could not be made: `cluster` draws whole days, and may miss the few on which some
#   mirror corridor was wet.

# %% [markdown] tags=["check"]
# **Check yourself 1.** Fifty analyses of one trial all give a positive estimate. What does that
# show?
#
# - **(a)** That luck is ruled out, as it would be by fifty heads in a row
# - **(b)** That the sign does not hang on the choices that were varied
# - **(c)** That the effect is real, though its size is in doubt
#
# <details><summary>Answer</summary>
#
# **(b).** If chance sent a few storms over the targets, every analysis sees those storms. (a) and
# (c) count the analyses as fifty trials, but none had rain of its own.
#
# </details>

# %% [markdown]
# ## Make the choices yourself
#
# Start from the paper's analysis, and change one thing at a time. The book's site has switches for
# this. They read their numbers from the full table, which is folded there.

# %% tags=["remove-input", "hide-output", "explorable-verdict"]
flat, flat_errors = (f.set_axis(f.columns.map(" ".join), axis=1) for f in (curve, errors))
show.table(flat.reset_index(), errors=flat_errors.reset_index(drop=True))

# %% [markdown]
# ## A wider corridor
#
# Every row so far takes the corridors as given. But nobody saw where the ions went, so their width
# is a choice too. We redraw them from the wind, at their own width and 5 km wider, and run the
# paper's analysis on each.

# %%
widths = [spec.corridors.width_km, spec.corridors.width_km + 5]
redrawn = {}
for width in show.progress(widths, "Widths"):
    its_spec = replace(spec, corridors=replace(spec.corridors, width_km=width))
    with show.no_warnings():
        its_table = rainattr.add_corridors(table, trial.devices, its_spec)
    its_fit = rainattr.fit(rainattr.load(its_table, its_spec))
    boot = rainattr.bootstrap(its_fit, replicates, scheme="preb1", estimators="tho", **options)
    redrawn[f"{width:g} km wide"] = boot, "tho"

# %% tags=["hide-input"]
by_width, width_errors = tabulate(redrawn)
show.table(by_width, errors=width_errors)
wider = in_words(by_width.iloc[-1])
holds_zero = show.exceeds(0, by_width["low"].iloc[-1], width_errors["low"].iloc[-1])
wider_p = boot.summary().at["tho", "p_value"], boot.monte_carlo_error().at["tho", "p_value"]
show.text(
    f"With 5 km more, the paper's method gives **{wider}**. Does that interval reach below zero? "
    f"{holds_zero}. Its one-sided p-value is {show.with_error(*wider_p, 3)}."
)

# %% [markdown]
# That is no refutation. If the ions keep to the narrower corridor, a wider one mixes untouched
# gauges in with the targets, and dilutes a real gain. It does show how much rests on a line that
# was drawn on a map. [Chapter 18](18-where-the-gain-lies.ipynb#another-corridor) tries other
# shapes.

# %% tags=["remove-cell", "front-curve"]
zero_too = ", which no longer rules out zero" if holds_zero == "Yes" else ""
if zero_too and show.exceeds(1 - level, *wider_p) == "Yes":
    zero_too += ", though it still passes the paper's own test"
show.excerpt(
    "- **Choices matter.** We made ours after seeing the data, and had to infer how the schedule "
    f"was drawn. {link(positive, 'every-answer-at-once')} analyses estimate a gain, but they all "
    "share the same luck. Widen the strip behind each ionizer by 5 km, and the paper's method "
    f"gives {link(wider, 'a-wider-corridor')}{zero_too}. (Too wide a strip would also dilute a "
    "real gain.)"
)

# %% [markdown]
# ## What is known, and what is not
#
# **About the method,** a good deal. The paper's arithmetic can be
# [reproduced](07-reproduction.ipynb), and the [bias](03-back-transformation.ipynb) that it set out
# to remove is real. Our doubt is about its interval, which [sits high](10-randomisation.ipynb) for
# the rain that fell in these six years. That may be luck, and no fault of its model.

# %% tags=["remove-input"]
p, p_error = test.summary()["p_value"], test.monte_carlo_error()["p_value"]
show.text(
    "**About the rain,** less. The paper's own test asks for a one-sided p-value of 0.05 or less, "
    f"and an interval that rules out zero takes {(1 - level) / 2:.3g} or less. The schedule gives "
    f"{show.with_error(p['model'], p_error['model'], 3)} for the typical gain, and "
    f"{show.with_error(p['total'], p_error['total'], 3)} for total rain. Nor does it rule out a "
    f"gain as large as {show.number(gains['high'].max(), 0)}%."
)

# %% [markdown] tags=["check"]
# **Check yourself 2.** An interval for the extra rain runs from −1% to 11%. Which report is fair?
#
# - **(a)** The ionizers do not work
# - **(b)** The ionizers add about 5%
# - **(c)** The gain could be zero, and it could be 10%
#
# <details><summary>Answer</summary>
#
# **(c).** The trial has neither shown a gain nor ruled out one that would be worth having. (a)
# looks at one value in the interval, zero, and ignores all the rest. (b) does the same with its
# middle.
#
# </details>

# %% [markdown]
# **Two more questions can be tested, though only weakly.**
#
# - *Was rain made, or moved?* Every comparison here sets targets against controls, so rain that was
#   drawn away from the controls would count as a gain. Gauges beside the corridors allow a test:
#   are they drier when the ionizer is on?
#   [Chapter 18](18-where-the-gain-lies.ipynb#was-rain-made-or-moved) makes it.
# - *Is the gain the same everywhere?* The schedule's intervals suppose so. If ionizers work only on
#   some days or in some places, read them as rough averages.
#   [Chapter 18](18-where-the-gain-lies.ipynb#five-looks) looks by ionizer, year and distance.
#
# **And two, no analysis of these readings can answer.**
#
# - *Are our blocks the trial's?* We inferred them from the switches. The people who ran the trial
#   know how it was drawn, and their protocol would outrank our guess.
# - *Would it work elsewhere?* These are six seasons in one range of mountains.
#
# ## What would settle it
#
# More analysis of the same days will not. More days would. A standard error shrinks as one over the
# square root of a trial's length. For an 80% chance that the interval excludes zero, the true
# effect must be $k$ standard errors, where $k = 1.96 + 0.84$ at the 95% level. So a trial of $n$
# days, whose standard error on the log scale is $s$, must grow to
#
# $$
# n \left( \frac{k s}{\log(1 + g)} \right)^2
# $$
#
# days to detect a gain of $g$ at the targets. We read $s$ off the width of the rerandomisation
# interval.

# %%
z = norm.ppf((1 + level) / 2)
ends = 1 + test.summary().loc[["model", "total"], ["low", "high"]] / 100
ends = ends.where(np.isfinite(ends))  # Too few shuffles leave an interval unbounded.
s = np.log(ends["high"] / ends["low"]) / (2 * z)

k = z + norm.ppf(0.8)
n = len(trial.days)
needed = pd.DataFrame({g: n * (k * s / np.log1p(g / 100)) ** 2 for g in (5, 10, 20)})

# %% tags=["hide-input"]
end_errors = test.monte_carlo_error().reindex_like(ends) / 100 / ends  # on the log scale
s_error = np.hypot(end_errors["low"], end_errors["high"]) / (2 * z)
day_errors = needed.mul(2 * s_error / s, axis=0)
name = "Days to detect a gain of {}%".format
show.table(needed.T.rename(name), 0, errors=day_errors.T.rename(name))

# %% tags=["remove-input", "front-settle"]
length = link(f"{show.number(needed.at['model', 10].round(-2), 0)} days", "what-would-settle-it")
if needed.notna().all(axis=None):
    show.text(
        "Suppose that a working ionizer adds a tenth to the rain behind it. For a four-in-five "
        f"chance of showing that, a new trial like this one would need about {length}. This one "
        f"had {n}."
    )
else:
    show.text("This run is too small to tell how long a new trial should be.")

# %% [markdown]
# These are rough figures. The ± leaves out the larger doubt, which is that $s$ comes from one
# trial's storms. And it would be rash to plan for the gain that was estimated, since trials get
# repeated *because* their estimates were high. Half the gain takes about four times the days.
#
# Such a trial should also do what nobody can do afterwards. Name one statistic, and one side or
# two, before the first cloud. Draw the schedule by a program, and keep the program. Then its
# verdict will need one row, and not a curve.

# %% [markdown] tags=["check"]
# **Check yourself 3.** The ministry wants an interval half as wide. What should it pay for?
#
# - **(a)** Four times as many days
# - **(b)** Twice as many days
# - **(c)** Four times as many shuffles
#
# <details><summary>Answer</summary>
#
# **(a).** The width shrinks as one over the square root of the days, so (b) leaves about 70% of it.
# (c) is cheap, but halves only the ± on each end: it finds the same interval more exactly.
#
# </details>

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - When no analysis was chosen in advance, show them all, and say which you trust and why.
# - Analyses of the same readings share the same luck. Their agreement is not fresh evidence.
# - A choice can leave the estimate as it was, and still decide whether the interval holds zero.
# - "Not shown" does not mean "shown not to work". Report the whole interval.
# - A doubt that analysis cannot settle can be priced, in days of a new trial.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Which choice matters most? Among the bootstrap analyses, change one choice from
# the paper's and hold the others fixed. On average, how far does that move the estimate, and how
# far the lower end?

# %% tags=["solution"]
boots = curve["Downwind"].drop("own", level="Estimator")
moves = {
    (choice, other): (boots.xs(other, level=choice) - boots.xs(its, level=choice)).mean()
    for choice, its in zip(CHOICES, PAPERS, strict=True)
    for other in boots.index.unique(choice).drop(its)
}
show.table(pd.DataFrame(moves).T[["estimate", "low"]], 1)

# %% [markdown] tags=["solution"]
# The kind of interval cannot move the estimate at all, yet it can move the lower end. So can fewer
# years, by widening the interval, whatever they do to the estimate. Read these means as rough: each
# carries about the ± of one row of the full table.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** You are hired to sell ionizers, and may quote any one row of the curve. Which do
# you pick? Now you are hired by a rival. Finally, let the seller loose on the placebo. Each of the
# three has told no lie. What should a reader have asked them?

# %% tags=["solution"]
picks = {
    "The seller": ("Downwind", curve["Downwind", "low"].idxmax()),
    "The rival": ("Downwind", curve["Downwind", "estimate"].idxmin()),
    "The seller, upwind": ("Placebo", curve["Placebo", "low"].idxmax()),
}
quoted, noise = {}, {}
for who, (side, key) in picks.items():
    label = who, ", ".join(key)
    quoted[label], noise[label] = curve.loc[key, side], errors.loc[key, side]
show.table(pd.DataFrame(quoted).T, 1, errors=pd.DataFrame(noise).T)

# %% [markdown] tags=["solution"]
# Ask how many analyses were tried, and when this one was chosen. The best of many rows is not as
# sure as its interval claims. Whatever the upwind pick found, the ions did not make it.

# %% [markdown] tags=["exercise"]
# **Exercise 3 (a small study).** Check the days by another method. `rainattr.plan` rehearses new
# trials on these days' rain, as in [chapter 15](15-plan-a-trial.ipynb). Ask it for the chance of
# detecting a gain of 10% in the days that we found for `model`. It gives two powers. Which of them
# did our formula aim at?

# %% tags=["solution"]
days = needed.at["model", 10]
length = round(days) if np.isfinite(days) else len(trial.days)
plan = rainattr.plan(trial, gain=10, days=length, n_datasets=max(datasets, 20), **options)
power = plan.summary()
show.table(power["power_two_sided"], errors=power["mc_se_two_sided"])

# %% [markdown] tags=["solution"]
# The two-sided one, as we asked for an interval that excludes zero. Compare the row for `model`
# with 0.8, and expect only rough agreement. Our formula reads the noise from one interval, under
# the schedule that the trial had. `plan` draws its days with replacement, and gives them new
# schedules in pairs. Where the two differ, plan for the longer trial.
