# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% tags=["parameters"]
port = 0  # where `page.py` hands over a finished Analysis
key = ""

# %%
# The page shows the Markdown and the outputs, never the code. A cell's tags become CSS classes.
from functools import partial
from multiprocessing.connection import Client

import matplotlib.pyplot as plt
import numpy as np

from rainattr import plots, show
from rainattr.inference.sentences import SIMULATED
from rainattr.publish.report import prose, tables
from rainattr.trials.words import Words

with Client(("127.0.0.1", port), authkey=key.encode()) as sender:
    analysis = sender.recv()
fit, boot, test = analysis.fit, analysis.bootstrap, analysis.permutation
trial, spec, own = fit.trial, fit.trial.spec, Words.of(fit.trial)
plots.use_style()


def say(name, **more):
    """Show one of the passages."""
    show.text(prose.passage(name, analysis, **more))


def half(height=2.7):
    """Axes for a figure that takes half the page's width, or all of a phone's."""
    return plt.subplots(figsize=(3.5, height))[1]


def figure(caption, alt):
    """Show the current figure, described in the trial's own words."""
    show.figure(own(caption), alt=own(alt))


def whole(draw, caption, alt, height=3):
    """Show a figure as wide as the page. A phone would shrink it, and so gets one of its own."""
    draw(ax=half(min(height, 3.4)))
    figure("", alt)
    draw(ax=plt.subplots(figsize=(7, height))[1])
    figure(caption, alt)


show.text(f"# Rainfall attribution: {prose.plain(trial.name)}")

# %% tags=["banner"]
if trial.is_simulated:
    show.text(SIMULATED)

# %% tags=["answer"]
say("answer")

# %%
say("meaning")
say("caveats")

# %%
say("data")
show.table(tables.tally(trial))
say("roles")
show.table(tables.roles(analysis))

# %%
block = spec.randomisation and spec.randomisation.within
by = block if block and 1 < trial.table[block].nunique() <= 12 else None
about = {"caption": "Readings in each role, wet or dry.", "alt": "A bar chart of readings by role."}
if by:
    whole(partial(plots.counts, trial, by), **about)
else:
    plots.counts(trial, ax=half())
    figure(**about)
if analysis.has_shared_days and not by:
    plots.day_sizes(trial, ax=half()).set_xlabel(own("Wet targets and controls in a day"))
    figure("How the wet readings gather into days.", alt="A histogram of day sizes.")

whole(
    partial(plots.daily_rain, trial),
    "Mean rain in each role, day by day. Look for days that stand far above the rest.",
    alt="A spike for each day's mean rain, coloured by role.",
)
if spec.gauge and len(totals := trial.table[spec.rain].groupby(trial.table[spec.gauge]).sum()) > 1:
    its_roles = set(trial.role[trial.table[spec.gauge] == totals.idxmax()])
    changes = " Its role can change from day to day." if len(its_roles) > 1 else ""
    whole(
        partial(plots.daily_rain, trial, gauge=totals.idxmax()),
        f"The gauge that caught the most rain.{changes}",
        alt="A spike for each of one gauge's readings, coloured by role.",
    )

if places := spec.corridors or spec.spatial:
    # Columns named only under [corridors] may be absent, and have not been checked.
    degrees = trial.table.reindex(columns=[places.latitude, places.longitude])
    degrees = degrees.select_dtypes("number").dropna()
    if degrees.size and degrees.shape[1] == 2 and (degrees.abs() <= [90, 360]).all(axis=None):
        whole(
            partial(plots.rain_map, trial),
            "Mean daily rain at each gauge.",
            alt="A map of gauges, coloured by rain.",
            height=4.8,
        )

# %% [markdown]
# The models describe the logarithm of rain, for wet targets and controls. In a Q-Q plot, values
# that follow a normal distribution lie along the line.

# %%
for log, name in ((False, "rain"), (True, "log rain")):
    plots.rain_histogram(trial, log=log, ax=half())
    figure(f"The distribution of {name}.", alt=f"A histogram of {name}.")
    rain = fit.design.rain
    plots.qq(np.log(rain) if log else rain, label=name.capitalize(), ax=half())
    figure(f"A Q-Q plot of {name}.", alt=f"Ordered {name} against normal quantiles.")

# %%
if analysis.rerandomisation:
    say("rerandomisation")
    show.table(tables.gains(analysis))
    show.text(
        "A gain is at the targets alone, and p is one-sided: small if rain was added. The "
        "best of several statistics, if it were picked afterwards, would flatter the treatment."
    )
    by_method = analysis.intervals_by_method()
    arrows = " An arrow is an unbounded end." if np.isinf(by_method).any(axis=None) else ""
    plots.intervals(by_method, label="% of natural rain", ax=half())
    figure(
        "The gains as shares of natural rain, which is how the paper's method gives its result. "
        f"The dotted line is no effect.{arrows}",
        alt="A point and an interval for each method.",
    )

# %%
say("estimators")

show.text("### In percent of natural rain\n\nNatural rain is what would have fallen untreated.")
show.table(tables.estimators(analysis, "percent_of_natural"))
if boot:
    plots.intervals(boot.summary(), label="% of natural rain", ax=half())
    figure(
        "Each estimate with its interval. The dotted line is no effect.",
        alt="A point and an interval for each estimator.",
    )
    plots.bootstrap_distribution(boot, ax=half()).set_xlabel("% of natural rain")
    figure("The replicates of `tho`.", alt="A histogram of bootstrap replicates.")

unit = prose.plain(spec.unit or "the table's unit")
show.text(f"### In {unit}\n\nThis is the extra rain, summed over the readings.")
show.table(tables.estimators(analysis, "extra_rain"))

# %%
if spec.propensity is not None:
    say("treatment_effects")
    show.table(tables.treatment_effects(analysis))

# %%
if test:
    say("permutation")
    whole(
        partial(plots.permutation_null, test),
        "Estimates from shuffled schedules. They need not centre on 0: their mean is what this "
        "design and estimator give when the schedule has nothing to do with the rain.",
        alt="A histogram of estimates from shuffled schedules, with the real estimate marked.",
    )
    effects = " Treatment effects are on the log scale." if spec.propensity else ""
    show.text(f"Attribution is in percent of natural rain.{effects}")
    show.table(tables.permutation(test))


# %% [markdown]
# ## The models


# %%
def diagnose(stage):
    steps = "A gauge that tips in steps" if own.gauge == "gauge" else "Coarse rounding"
    plots.residuals(stage, ax=half())
    figure(
        f"Residuals should form a level band. {steps} leaves slanting lines.",
        alt="Residuals against fitted log rain.",
    )
    plots.qq(stage.residuals, label="Residual", ax=half())
    figure(
        "Residuals that leave the line at an end have a tail that is not normal.",
        alt="Ordered residuals against normal quantiles.",
    )
    if stage.day_variance > 0:
        plots.qq(stage.day_effects, label=own("Day effect"), ax=half())
        figure(
            "The day effects should follow the line too.",
            alt="Ordered day effects against normal quantiles.",
        )


if fit.upwind:
    say("upwind", stage=fit.upwind)
    show.table(tables.coefficients(fit.upwind))
    diagnose(fit.upwind)

# %%
say("downwind", stage=fit.downwind)
show.table(tables.coefficients(fit.downwind, boot))
diagnose(fit.downwind)

# %%
say("repeating")

# %% [markdown]
# ### Sources
#
# - Tho, Chambers and Welsh (2026). Bias-Adjusted Attribution Estimation for Rainfall Enhancement
#   Trials. rainattr is independent of these authors.
# - Chambers, Beare, Peak and Al-Kalbani (2022). Nudging a Pseudo-Science Towards a Science—The Role
#   of Statistics in a Rainfall Enhancement Trial in Oman. *International Statistical Review* 90(2),
#   346–373.
