# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Analyse your own trial
#
# The season is over. The observers send their readings, the surveyor a list of gauges, the
# operators their schedule and the weather service its winds. No two files are laid out alike, and
# the water ministry would like to know by Friday whether the ionizers worked. How do you get from
# there to a result that you can defend?
#
# This chapter makes that journey with a small **simulated** trial that comes with the package, so
# at the end we can look up the true answer. The model is the [paper's](../book/bibliography.md).
# The reading of files, the answer and the report are this book's.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - write a spec that makes one table of gauge-days from separate raw files;
# - turn positions, winds and switches into targets and controls;
# - read a refusal, and choose a cure that does not bend the result;
# - get the answer, and say what it rests on;
# - make a report to hand over.

# %% tags=["parameters"]
seed = 1
replicates = 10_000
permutations = 2000  # shuffles of the schedule
level = 0.95
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 200)
    permutations = min(permutations, 400)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import runpy
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
show.text("**This chapter uses a simulated trial.** Nothing below is a finding about real rain.")

# %% [markdown]
# ## The answer, in three commands
#
# `rainattr init` writes a copy of this book, with the example in `data/example`. The small function
# `run` stands in for a terminal, so that the commands in this chapter are really executed. We work
# in a temporary folder. To keep the files, set `home` to an empty folder of your own.


# %%
def run(command, folder):
    """Run a rainattr command in a folder, as a terminal would, and return what it prints."""
    words = [sys.executable, "-m", *command.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


temporary = tempfile.TemporaryDirectory()
home = Path(temporary.name)
example = home / "mybook" / "data" / "example"

steps = [
    ("rainattr init mybook", home),
    (
        "rainattr corridors simulated-readings.csv devices.csv --spec spec.toml"
        " --out simulated-trial.csv",
        example,
    ),
    (
        "rainattr analyse simulated-trial.csv --spec spec.toml --report report --seed "
        f"{seed} --bootstrap {replicates} --rerandomisations {permutations} --level {level}",
        example,
    ),
]
for command, folder in show.progress(steps, "Commands"):
    printed = run(command, folder)
show.text(textwrap.indent(printed, "> ", lambda line: True))

# %% [markdown]
# That is what the ministry gets. The rest of the chapter retraces the way there from Python, and
# shows what to do when your own file is refused.
#
# ## The files
#
# Before any program reads a file, look at it yourself. Here is how each of the five begins.

# %%
readings, devices = example / "simulated-readings.csv", example / "devices.csv"
others = [example / name for name in ("gauges.csv", "schedule.csv", "weather.csv")]

for path in (readings, *others, devices):
    lines = path.read_text(encoding="utf-8").splitlines()[:5]
    print(path.name, *(f"    {line[:60]}" for line in lines), sep="\n")

# %% [markdown]
# The title, the semicolons, the two styles of date and the decimal commas need no tidying. Nor
# would an Excel workbook. What matters is the shape. A model needs **one row for each gauge on each
# day**, the dry ones included, with the facts about that day and that gauge beside the rain. We
# shall get there without editing any file, so that the way from the raw readings can be retraced.
#
# The design is a cross-over. There are two ionizers, and each day one of them is on. The days come
# in pairs, and within each pair a coin decided which ionizer went first. The schedule was drawn by
# [`rainattr schedule`](15-plan-a-trial.ipynb), whose column `block` gives each pair's first date.
#
# **The switches must be those that were scheduled,** even on days when a device failed or was
# stopped. Operators stop devices because of the weather, so what ran is no longer random.
# Exercise 2 shows a useless device that then seems to take rain away.
#
# ## From raw files to gauge-days
#
# The package never guesses what a column means: you tell it, in a **spec**. On disk a spec is a
# short TOML file, and in Python it can be a dictionary with the same keys. Our first aim is to find
# which readings were exposed, so we begin with the columns that place a gauge in the wind.

# %%
spec = {"rain": "Rain", "day": "Date", "gauge": "Gauge", "role": "Role", "unit": "mm"}
spec["corridors"] = {"latitude": "Latitude", "longitude": "Longitude", "wind_from": "Wind from"}
spec["corridors"] |= {"length_km": 40, "width_km": 20, "devices": devices}

# %% [markdown]
# A first attempt seldom gets through, and that is as it should be. The worst thing that a program
# can do with a doubtful cell is to read it somehow and carry on. Let us see what this one says.


# %%
def attempt(step, *arguments):
    try:
        step(*arguments)
    except rainattr.InputError as refusal:
        print(textwrap.fill(f"Refused: {refusal}", 88))


attempt(rainattr.add_corridors, readings, devices, spec)

# %% [markdown]
# **Another shape.** The readings have a column for each gauge. With `wide`, every column that the
# spec does not otherwise use is taken for one. The other files go under `join`, and each is matched
# to the readings by whichever of the day and the gauge it has. A day or a gauge that found no
# partner would be named.

# %%
spec |= {"wide": True, "join": others}
attempt(rainattr.add_corridors, readings, devices, spec)

# %% [markdown]
# **A word among the numbers.** The message gives the row as a spreadsheet numbers it, so you can go
# and look. Observers write "trace" for rain too slight to measure. The cure is your decision,
# because it is a question about the trial. Somebody did read this gauge, and found next to nothing,
# so we call it dry.
#
# Do not put some small amount in its place. The model works with logarithms, and on that scale
# 0.01 mm is as far below 0.1 mm as 1 mm is below 10 mm, so an invented number would have real
# weight.

# %%
spec["dry"] = ["trace"]
attempt(rainattr.add_corridors, readings, devices, spec)

# %% [markdown]
# **A code for "no reading".** The last message named it too. Loggers often write −999 when a gauge
# fails. It is neither rain nor a dry day. We list it for the rain alone, since one column's code
# can be another's real value. Ask *why* the readings are missing, too. Gauges that fail at random
# only cost precision, but gauges that overflow in the heaviest storms bias the result.

# %%
spec["missing"] = {"Rain": [-999]}
table = rainattr.add_corridors(readings, devices, spec)
show.table(table.groupby(["Role", "target_North", "target_South"]).size().rename("Rows"))

# %% [markdown]
# That is one table of gauge-days, with a role for each. As [in Oman](01-oman-trial.ipynb), an
# ionizer's **corridor** is a rectangle that starts at the ionizer and runs down the wind. A gauge
# is a target in the corridor of an ionizer that is on, and a control in any other corridor. It is
# upwind if it lies only in a corridor's mirror image. Each ionizer has gained a column `corridor_…`
# and a column `target_…`, and was matched to its switch by name. You may also give the readings
# straight to `rainattr.load`, which joins, reshapes and draws in the same way.
#
# Mind the wind. Meteorologists give the direction that it comes *from*, and so must your table. If
# it gives the other one, upwind and downwind change places, and the package cannot tell.
#
# Your files may have other shapes: a date in three columns, or a logger's readings every ten
# minutes. [The manual](../book/reference/shapes.md) has a key for each.
#
# ## The models
#
# Now we add [the two models](02-rain-model.ipynb) to the spec. The upwind model predicts natural
# rain from gauges that no ionizer could reach. In the downwind model, the `covariates` are what
# would have shaped the rain anyway, and the `exposures` are the treatment.
#
# The corridors belong among the covariates. One ionizer may face wetter ground than the other, and
# without a term for its corridor the model would credit it with the difference. With one, each
# ionizer is judged by its own corridor, on against off. (Ours overlap. Where corridors never do,
# leave one out as the baseline.) The last section says what was randomised, and in which blocks, so
# that the schedule can be drawn again as it was drawn.

# %%
corridors, targets = ["corridor_North", "corridor_South"], ["target_North", "target_South"]
spec["upwind"] = {"covariates": ["Elevation", "Humidity"]}
spec["downwind"] = {"covariates": ["Elevation", "Humidity", *corridors], "exposures": targets}
spec["randomisation"] = {"switches": ["North", "South"], "blocks": "block"}
spec["randomisation"] |= {"corridors": corridors, "targets": targets}
attempt(rainattr.fit, rainattr.load(table, spec))

# %% [markdown]
# **A model that can't be fitted.** The table loads, and a warning counts the missing readings. What
# remains is a fault in the model. The upwind prediction, `expected_log_rain`, is a weighted sum of
# elevation and humidity. We put both of those into the downwind model beside it, so it tells that
# model nothing new, and no fit could divide the credit among the three. Humidity can act through
# the prediction alone.

# %%
spec["downwind"]["covariates"].remove("Humidity")
trial = rainattr.load(table, spec)

# %% [markdown]
# We have arrived at the spec that comes with the example. As a file it is the natural starting
# point for your own, and [the reference](../book/reference/spec.md) lists every key. Its paths
# start from its own folder.

# %%
by_name = spec | {"join": [path.name for path in others]}
by_name["corridors"] = spec["corridors"] | {"devices": devices.name}
assert rainattr.Spec.from_dict(by_name) == rainattr.Spec.read(example / "spec.toml")
print((example / "spec.toml").read_text(encoding="utf-8"))

# %% [markdown]
# ## Look before you fit
#
# A file can pass every check and still not be what you think. The tally accounts for each of its
# rows. Compare it with what you know: the total should be the number of gauges times the number of
# days, and no reason for leaving rows out should come as a surprise. The effect is estimated from
# the wet downwind rows alone, so see how many of those there are.

# %%
show.table(trial.tally)

# %% [markdown]
# Then draw a day or two. If you know the ground and its usual wind, a map shows at once whether
# latitude and longitude have been swapped, or the wind has been turned round.

# %% tags=["hide-input"]
day = table.loc[table["Role"] == "Control", "Date"].mode()[0]
ax = plots.corridor_map(trial, day)
ax.margins(0.15)
ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
show.figure(
    "One simulated day. Check that the targets lie downwind of the ionizer that is on.",
    alt="A map of twenty gauges by role, with two ionizers, their corridors and the wind.",
)

# %% [markdown]
# ## Reading the answer
#
# One call fits the models and shuffles the schedule. It says just what the command said.

# %%
settings = {"bootstrap": replicates, "rerandomisations": permutations, "level": level, "rng": seed}
analysis = rainattr.analyse(trial, **settings)
assert str(analysis) == printed.strip()

# %% [markdown]
# The answer holds three different quantities.
#
# - **The typical gain** is what a wet target usually gained. Its interval comes from
#   [rerandomisation](10-randomisation.ipynb), which trusts only that the schedule was random. With
#   no `[randomisation]` in the spec, [a weaker method](../book/reference/intervals.md) takes over.
# - **The gain in [total rain](16-total-rain.ipynb)** counts every reading by its size, so it is the
#   one that turns into millimetres. A few cloudbursts sway it, and its interval is wider.
# - **The paper's [attribution](04-attribution.ipynb)** is a share of the rain at targets *and*
#   controls. Controls gain nothing, so it shrinks as you add them.
#
# With a real trial, that is all you ever learn. Here we can open the script that made the data. An
# ionizer that was on multiplied the rain in its corridor by a fixed gain.

# %%
truth = 100 * (runpy.run_path(example / "generate.py")["GAIN"] - 1)
answer = analysis.answer
gains = pd.DataFrame([answer.gain, answer.total_rain.gain], ["Typical gain", "In total rain"])

# %% tags=["hide-input"]
plots.intervals(gains, reference=truth, label="Gain at targets (%)")
show.figure(
    f"The answer's two {100 * level:g}% intervals for the simulated trial. The dotted line is the "
    f"true gain of {truth:.0f}%. With intervals this wide, an estimate that lands on it was lucky.",
    alt="Two horizontal intervals for the gain, and a dotted line at the true value.",
)
errors = analysis.rerandomisation.monte_carlo_error().loc[["model", answer.total_rain.statistic]]
show.table(gains, 1, errors=errors.rename(columns={"gain": "estimate"}).set_axis(gains.index))

# %% tags=["remove-cell"]
show.keep(gains, errors=errors.set_axis(gains.index))

# %% [markdown]
# Each ± is a Monte Carlo error: how far another seed would move that figure.
#
# ## The report
#
# Our third command also wrote `report/report.html`, the page to hand over. It is one file, which
# opens without a network, and its first screen is the answer. It goes on to the limits, the data,
# every estimator, both models with their diagnostics, and the command that repeats it.
# [The reference](../book/reference/report.md) describes the files beside it.
#
# Read the page before you send it, with three questions that no program can answer for you.
#
# 1. **Was the spec fixed before anyone saw the result?** Corridor sizes, covariates and the rows to
#    keep are all choices. Try enough of them and one will look good, and its interval will know
#    nothing of the others. Write the spec first, and report any other that you tried.
# 2. **Was the schedule really random?** If operators switched on when the clouds looked promising,
#    the model will credit the ionizers with their judgement, and so will rerandomisation.
# 3. **Does the model suit the data?** Look at the residual plots.
#    [When the model is wrong](11-wrong-models.ipynb) shows which faults matter, and
#    [the spatial model](12-spatial-model.ipynb) is for gauges that stand close together.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - An analysis is the raw files, a spec and a seed. Keep all three, and anyone can repeat it.
# - A refusal names the cause and a cure, but the choice of cure is a judgement about the trial.
# - Check the tally and a map before you look at the estimate.
# - Analyse the switches as they were scheduled, not as they ran.
# - Lead with the typical gain at targets, and take amounts of water from the gain in total rain.
# - An interval allows for chance. It does not allow for choices made after seeing the data.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Not every code is as plain as −999. Suppose that the observers had written 888.8
# for a broken gauge, and nobody had told you. What does the package say, and what happens to the
# answer if you insist that it is rain?

# %% tags=["solution"]
quickly = settings | {"bootstrap": 0}
coded = table.fillna({"Rain": 888.8})
attempt(rainattr.load, coded, spec)
vouched = rainattr.analyse(coded, spec | {"real": {"Rain": [888.8]}}, **quickly).answer
print(f"Typical gain: {answer.gain.estimate:.0f}% before, {vouched.gain.estimate:.0f}% now.")

# %% [markdown] tags=["solution"]
# It refuses. A number that could be rain is yours to judge, so `real` lets you vouch for it. But a
# few such cells hold more water than all the true readings together, and the result then depends on
# where they happened to fall. Ask the observers before you vouch.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Simulate a useless device that covers one gauge, on a random schedule. For safety,
# the operators stop it on the stormiest day in five. Analyse the switches as they were scheduled,
# and then as they ran.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
days = rainattr.draw_schedule("scheduled", "2027-01-01", 1000, rng=rng)
days["rain"] = rng.lognormal(0, 0.6, len(days))
days["ran"] = days["scheduled"].mask(days["rain"] > days["rain"].quantile(0.8), 0)

found = {}
for switch in ("scheduled", "ran"):
    model = {"downwind": {"exposures": switch}, "randomisation": {"switches": switch}}
    model["randomisation"]["blocks"] = "block"
    with show.no_warnings():  # We know that there is one gauge, and so no day variance.
        analysis = rainattr.analyse(days, {"rain": "rain", "day": "date"} | model, **quickly)
    found[switch] = analysis.answer


def compare(answers):
    errors = pd.DataFrame({name: each.mc_se for name, each in answers.items()}).T
    gains = pd.DataFrame([each.gain for each in answers.values()], errors.index)
    show.table(gains, 1, errors=errors.rename(columns={"gain": "estimate"}))


compare(found)

# %% [markdown] tags=["solution"]
# The device did nothing, yet as it ran it was never on in a storm, and the analysis blames it for
# that. No program can see this in the table. The scheduled switches give the effect of *ordering*
# the device on. That is smaller than its effect when it runs, but it is a fair comparison.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Nobody knows how wide a real plume is. Repeat the analysis with corridors 15, 20,
# 30 and 40 km wide, of which 20 is the truth here. What does each kind of mistake do, and why not
# simply report the best width?

# %% tags=["solution"]
found = {}
for width in (15, 20, 30, 40):
    with show.no_warnings():  # They say that the corridors were redrawn.
        redrawn = trial.respecify(corridors={"width_km": width})
    found[f"{width} km"] = rainattr.analyse(redrawn, **quickly).answer
compare(found)

# %% [markdown] tags=["solution"]
# A corridor that is too narrow throws true targets away, which costs precision. One that is too
# wide counts untreated gauges as targets, which tends to dilute the effect. On top of both comes
# chance, since each width uses other rows. So the largest of four estimates is likely to be too
# large, and its interval makes no allowance for having been picked. Fix the width beforehand, and
# show the others as a check.
