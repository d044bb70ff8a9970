# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Rain is local
#
# A summer storm in the mountains can soak one valley and barely wet the next. Two gauges under the
# same cloud then tell much the same story, and a third, 80 km away, tells a different one. The
# paper's model knows nothing of this. It gives the gauges of a day one shared effect, and beyond
# that treats each as a fresh witness, however close its neighbours stand.
#
# That could matter, because neighbours share more than their weather. They tend to lie in the same
# corridor, so they are targets together or controls together. A storm that happens to drift down
# the corridor of a working ionizer then looks like five pieces of evidence, when it is really one.
# Does the trial know less than the paper's interval says?
#
# The [paper](../book/bibliography.md) raises the matter itself, and suggests a spatial model for
# future work. The model as written here, and every result below, are this book's own and have not
# been peer reviewed.

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - draw a variogram of residuals, and read a nugget and a range from it;
# - fit a mixed model whose errors are correlated in space, and carry it through to attribution;
# - choose a bootstrap that respects where the gauges stand;
# - measure what an interval loses when it ignores spatial correlation.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
smoothnesses = [0.25, 1.5, 5]  # to try beside 0.5
replicates = 1600  # of the paper's model
spatial_replicates = 1000  # of the spatial model; its slow `cluster` scheme gets a fifth
datasets = 600
study_replicates = 200
permutations = 1000  # in Exercise 2
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 30)
    spatial_replicates = min(spatial_replicates, 3)
    datasets = min(datasets, 20)
    study_replicates = min(study_replicates, 40)
    permutations = min(permutations, 50)
    smoothnesses = [1.5]
    jobs = 1  # More would take longer to start than the work takes.
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.spatial.distance import cdist

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text(
        "**This run uses the simulated trial,** whose errors are independent. Nothing below is a "
        "finding about Oman."
    )

# %%
trial = rainattr.load(data)
ordinary = rainattr.fit(trial)  # the paper's model
design = ordinary.design
response = np.log(design.rain)
days = np.split(np.arange(len(response)), np.cumsum(design.sizes)[:-1])  # each day's rows

# %% tags=["remove-input"]
show.text(f"We work with the {len(response):,} wet downwind gauge-days, on {len(days)} days.")

# %% [markdown]
# ## Do neighbours agree?
#
# Look before you model. Take two gauges $i$ and $j$ that were wet on the same day, and their
# residuals from the fixed effects, $r_{it} = \log y_{it} - w_{it}^\top\hat\gamma$. Each is close to
# $u_t + e_{it}$. In their difference the day effect cancels, which leaves
#
# $$
# \begin{aligned}
# & \tfrac12\,\mathrm{E}\,(r_{it} - r_{jt})^2 \\
# & \quad \approx \sigma_e^2\,\{1 - \mathrm{Corr}(e_{it}, e_{jt})\}.
# \end{aligned}
# $$
#
# The left side is called the **semivariance**, and its graph against the distance between the
# gauges is the **variogram**. If the errors are independent, the variogram is flat at
# $\sigma_e^2$. If neighbours agree, it starts low and climbs.
#
# First we need distances. We put each gauge on a sphere of the Earth's radius and measure straight
# lines. Over 100 km, such a chord is about a metre shorter than the way along the surface.

# %%
gauges = trial.table.loc[ordinary.downwind.residuals.index]
lat, lon = np.radians(gauges[["Gauge.Latitude", "Gauge.Longitude"]].to_numpy()).T
points = 6371 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
distances = [cdist(points[rows], points[rows]) for rows in days]  # km, a matrix a day

# %% [markdown]
# Next we list every pair of gauges that were wet together, with half their squared difference.

# %%
residuals = response - design.w @ ordinary.downwind.coefficients.to_numpy()
# The upper triangle of a day's matrix holds each of its pairs once.
i, j = np.hstack([rows[np.array(np.triu_indices(len(rows), k=1))] for rows in days])
pairs = pd.DataFrame({"day": design.day[i]})
pairs["km"] = np.linalg.norm(points[i] - points[j], axis=1)
pairs["semivariance"] = (residuals[i] - residuals[j]) ** 2 / 2

# %% [markdown]
# One pair says almost nothing, so we average within bands of distance. The pairs of one day reuse
# the same readings, and would flatter any standard error that counted them separately. We add up
# each day's deviations first, and treat the days as the independent units.

# %%
pairs["band"] = pd.cut(pairs["km"], [0, 5, 10, 15, 20, 30, 40, 55, 70, 90, 120], right=False)
bands = pairs.groupby("band", observed=True)
variogram = bands[["km", "semivariance"]].mean()
pairs["deviation"] = pairs["semivariance"] - bands["semivariance"].transform("mean")
by_day = pairs.groupby(["band", "day"], observed=True)["deviation"].sum()
variogram["se"] = np.sqrt((by_day**2).groupby("band", observed=True).sum()) / bands.size()


# %% tags=["hide-input"]
def draw_variogram():
    _, ax = plt.subplots()
    ink, grey = plots.COLOURS["truth"], plots.COLOURS["neutral"]
    km, semivariance, se = variogram.to_numpy().T
    ax.errorbar(km, semivariance, 2 * se, fmt="o", color=ink, ms=4, lw=1, label="Residuals")
    ax.axhline(ordinary.downwind.error_variance, color=grey, ls="--", label="Paper's model")
    ax.set(xlim=(0, 120), ylim=(0, None), ylabel="Semivariance of log rain")
    ax.set_xlabel("Distance between two gauges on one day (km)")
    return ax


draw_variogram().legend(loc="lower right")
show.figure(
    "The variogram of the residuals, with bars of two standard errors. If the paper's model were "
    "right, the points would scatter about the dashed line. Look at the leftmost ones.",
    alt="Semivariance against distance in ten bands, beside a horizontal dashed line.",
)

# %% tags=["remove-input"]
near, far = (pairs.query(rule)["semivariance"].mean() for rule in ("km < 15", "km >= 30"))
show.text(
    f"Pairs under 15 km apart have a semivariance of {near:.2f}, and pairs over 30 km apart have "
    f"{far:.2f}. Of the {len(pairs):,} pairs, {(pairs['km'] < 5).sum():,} are within 5 km."
)

# %% [markdown]
# A climb from the left says that neighbours agree more than distant gauges. A start well above zero
# says that even neighbours disagree. A model needs room for both. Mind the count of close pairs,
# too: where they are few, what we say of gauges side by side is an extrapolation.
#
# ## A model with a sense of distance
#
# We keep [the paper's equation](02-rain-model.ipynb), and its independent days. The one change is
# that the errors of two different gauges on the same day, $d_{ij}$ km apart, are now correlated:
#
# $$
# \begin{aligned}
# & \mathrm{Corr}(e_{it}, e_{jt}) \\
# & \quad = (1 - \text{nugget})\,\exp(-d_{ij}/\text{range}).
# \end{aligned}
# $$
#
# Think of each error as the sum of two parts. One is a surface, the day's pattern of storms, which
# changes gradually from place to place. The other belongs to the gauge alone: a gust, a blocked
# funnel, the edge of a shower. The **nugget** is the share of $\sigma_e^2$ in this second part, and
# sets the height at which the variogram starts. The **range** says how fast the surface forgets:
# with each range of distance, the correlation falls to 37% of what it was. A nugget of 1 gives back
# the paper's model.
#
# A `[spatial]` section in the spec switches this on. It only has to name the two columns that hold
# each gauge's position.

# %%
positions = {"latitude": "Gauge.Latitude", "longitude": "Gauge.Longitude"}
spatial = rainattr.fit(trial.respecify(spatial=positions))


# %%
def parameters(fit):
    model = fit.downwind
    variances = {"day_variance": model.day_variance, "error_variance": model.error_variance}
    return variances | (model.spatial or {"range_km": np.nan, "nugget": 1.0})


fits = {"Paper's model": ordinary, "Spatial model": spatial}
estimated = pd.DataFrame({name: parameters(fit) for name, fit in fits.items()}).T
estimated.columns = ["Day variance", "Error variance", "Range (km)", "Nugget"]
show.table(estimated, digits={"Day variance": 3, "Error variance": 3, "Range (km)": 1})

# %% [markdown]
# What the nugget leaves of the error variance is shared with neighbours. Watch the day variance
# too. One wet patch with several gauges in it looks like a wet day to the paper's model, so the
# spatial model can move variance out of the day effect and into the surface.
#
# ### What the fit does
#
# The recipe of [the rain model](02-rain-model.ipynb) does not need independent errors. All that it
# needs is the covariance matrix $V_t$ of each day's log rain. It now has $\sigma_u^2 + \sigma_e^2$
# on its diagonal, and $\sigma_u^2 + \sigma_e^2\,\mathrm{Corr}(e_{it}, e_{jt})$ elsewhere.


# %%
def exponential(h):
    return np.exp(-h)


def covariances(day_variance, error_variance, range_km, nugget, shape=exponential):
    for km in distances:
        shared = (1 - nugget) * shape(km / range_km) if nugget < 1 else 0
        yield day_variance + error_variance * (shared + nugget * np.eye(len(km)))


# %% [markdown]
# Given the $V_t$, generalised least squares gives the coefficients and their covariance, and the
# REML criterion scores the choice:
#
# $$
# \begin{aligned}
# \Sigma &= \Big(\sum_t W_t^\top V_t^{-1} W_t\Big)^{-1}, \\
# \hat\gamma &= \Sigma \sum_t W_t^\top V_t^{-1} \log y_t, \\
# \text{criterion} &= \sum_t \log\det V_t - \log\det\Sigma \\
# & \quad + \sum_t r_t^\top V_t^{-1} r_t .
# \end{aligned}
# $$
#
# Lower is better. All three come from one table of weighted sums of products.


# %%
def least_squares(blocks):
    columns, products, log_det = np.column_stack([design.w, response]), 0, 0
    for rows, block in zip(days, blocks, strict=True):
        products += columns[rows].T @ np.linalg.solve(block, columns[rows])
        log_det += np.linalg.slogdet(block).logabsdet
    sigma = np.linalg.inv(products[:-1, :-1])
    gamma = sigma @ products[:-1, -1]
    squares = products[-1, -1] - gamma @ products[:-1, -1]
    return gamma, sigma, log_det - np.linalg.slogdet(sigma).logabsdet + squares


# %% [markdown]
# The package searches for the four parameters that make the criterion least. We can check its work
# without repeating the search: its coefficients should be ours, and a nudge of 2% to any parameter
# should never improve the criterion.

# %%
best = parameters(spatial)
gamma, sigma, criterion = least_squares(covariances(**best))
nudged = [best | {name: best[name] * by} for name in best for by in (0.98, 1.02)]
scores = [least_squares(covariances(**each))[2] for each in nudged]

assert np.allclose(gamma, spatial.downwind.coefficients)
assert np.allclose(sigma, spatial.downwind.covariance)
assert min(scores) >= criterion
print("The package has the same coefficients and covariance, and no nudge helps.")

# %% tags=["hide-input"]
km = np.linspace(0.01, 120, 600)


def fitted_variogram(day_variance, error_variance, range_km, nugget, shape=exponential):
    shared = (1 - nugget) * shape(km / range_km) if nugget < 1 else 0 * km
    return error_variance * (1 - shared)


ax = draw_variogram()
ax.plot(km, fitted_variogram(**best), label="Spatial model")
ax.legend(loc="lower right")
show.figure(
    "The same variogram, with the spatial model's curve. REML fitted it to the readings and "
    "not to these points, so see whether it has the right shape to follow them.",
    alt="The variogram's points, the flat dashed line, and a curve that rises to a plateau.",
)

# %% [markdown]
# The criterion puts a number on the improvement. By the usual likelihood ratio test, two useless
# parameters would lower it by more than 6 only one time in twenty. That yardstick is rough here,
# since a nugget of 1 lies on the edge of what is possible and leaves the range without meaning. So
# we ask for a fall of 20, and Exercise 2 gives a test that needs no yardstick.

# %% tags=["remove-input"]
flat_criterion = least_squares(covariances(**parameters(ordinary)))[2]
fall = flat_criterion - criterion
show.text(
    f"The range and the nugget lower the criterion by {show.number(fall, 1)}. That is "
    f"{'clear' if fall > 20 else 'no clear'} evidence that neighbours share their errors."
)

# %% [markdown]
# ## What changes in the answer?
#
# The paper's adjustment, $\hat\lambda = \exp(-\tfrac12 z^\top\Sigma_{\beta\beta}z)$, asks only for
# the covariance of $\hat\beta$. So it carries over as it stands, with the new $\Sigma$, and so do
# `naive` and `joint`. The two `chambers` estimators rest on a smearing factor that was built for
# independent errors, and the package leaves them out.

# %%
theta = pd.concat(
    {name: fit.attribution()["percent_of_natural"] for name, fit in fits.items()},
    axis="columns",
    join="inner",
)
show.table(theta)

# %% tags=["remove-input"]
exposures = list(trial.spec.downwind.exposures)
old, new = (fit.downwind.summary().loc[exposures, "std_error"] for fit in fits.values())
was, now = theta.loc["tho"].map(show.number)
show.text(
    f"As a share of natural rain, `tho` is {was}% under the paper's model and {now}% under the "
    f"spatial one. The standard errors of the spatial model's exposure coefficients are, on "
    f"average, {(new / old).mean():.2f} times the paper's."
)

# %% [markdown]
# A model that fits better can report *less* precision. It has lost nothing: it has stopped counting
# the same storm several times.
#
# Estimates move because the weights do. A spatial model gives a tight cluster of gauges less say
# than the same number spread out. It also sets great store by a target and a control that stand
# side by side, because the storm that they share drops out of their difference.
#
# ## Does the shape of the curve matter?
#
# We chose the exponential for its simplicity. It is one member of the **Matérn** family,
#
# $$
# C(h) = \frac{2^{1-\nu}}{\Gamma(\nu)}\,h^\nu K_\nu(h),
# $$
#
# where $h = d/\text{range}$, $K_\nu$ is a Bessel function and $\nu$ is the **smoothness**. The
# exponential is $\nu = \tfrac12$, a jagged surface. As $\nu$ grows the surface becomes gently
# rolling, and the variogram leaves its starting point with a flatter slope. The spec fixes $\nu$,
# so we try a few.


# %%
def matern(nu):
    def shape(h):
        h = np.maximum(h, 1e-30)  # K is infinite at 0, where C is 1
        return 2 ** (1 - nu) / special.gamma(nu) * h**nu * special.kv(nu, h)

    return shape


# %%
smooth = {0.5: spatial}
for nu in show.progress(smoothnesses, "Fits"):
    smooth[nu] = rainattr.fit(trial.respecify(spatial=positions | {"smoothness": nu}))

# %% tags=["hide-input"]
ax, shapes = draw_variogram(), {}
for (nu, fit), style in zip(smooth.items(), cycle(["-", ":", "-.", "--"])):
    found = parameters(fit) | {"shape": matern(nu)}
    ax.plot(km, fitted_variogram(**found), style, label=f"ν = {nu}")
    fall = flat_criterion - least_squares(covariances(**found))[2]
    tho = fit.attribution().at["tho", "percent_of_natural"]
    shapes[f"ν = {nu}"] = found["range_km"], found["nugget"], fall, tho
shapes = pd.DataFrame(shapes, ["Range (km)", "Nugget", "Fall in criterion", "tho (%)"]).T
ax.set_xlim(0, 50)
ax.legend(loc="lower right", ncols=3)
show.figure(
    "Each smoothness, over the first 50 km. See how well the points can choose between curves.",
    alt="Fitted variograms drawn through the same points.",
)
show.table(shapes.sort_index())

# %% tags=["remove-input"]
if len(shapes) > 1:
    fall, tho = np.ptp(shapes[["Fall in criterion", "tho (%)"]], axis=0)
    show.text(f"The criteria lie within {fall:.1f} of each other, and `tho` within {tho:.2f}.")

# %% [markdown]
# The range and the nugget adapt to each $\nu$, so neither means much unless $\nu$ is quoted with
# it. Criteria within about 4 of each other are too close to choose by. What matters is whether the
# choice moves attribution by much beside its sampling error, to which we turn next.
#
# ## Intervals that keep gauges in their places
#
# The [PREB bootstrap](05-preb-bootstrap.ipynb) deals a donor day's residuals out to the gauges at
# random. That is harmless if position is irrelevant, and fatal here: every replicate would have a
# flat variogram. The package will not do it.

# %%
try:
    rainattr.bootstrap(spatial, scheme="preb1")
except rainattr.InputError as refusal:
    show.text(f"> {refusal}")

# %% [markdown]
# Two schemes remain. `parametric` draws new Gaussian noise with the fitted covariance, and so
# trusts the model. `cluster` draws whole days with replacement, each with its gauges and readings
# intact, and trusts only that days are independent. For that reason `cluster` allows for spatial
# correlation even when the fitted model does not, and we run it on the paper's model too.
#
# The spatial model's `parametric` replicates share one design, which makes them
# [quick to refit](../book/reference/speed.md). Each of its `cluster` replicates is a new design,
# and needs a search of its own, so we draw a fifth as many.

# %%
options = {"level": level, "estimators": "tho", "rng": seed, "jobs": jobs}
boots = {}
for scheme in ("preb1", "cluster"):
    boot = rainattr.bootstrap(ordinary, replicates, scheme=scheme, **options)
    boots[f"Paper's model, {scheme}"] = boot
counts = {"parametric": spatial_replicates, "cluster": max(spatial_replicates // 5, 3)}
for scheme, count in counts.items():
    boot = rainattr.bootstrap(spatial, count, scheme=scheme, **options)
    boots[f"Spatial model, {scheme}"] = boot

# %% tags=["hide-input"]
intervals = pd.DataFrame({name: boot.summary().loc["tho"] for name, boot in boots.items()}).T
errors = pd.DataFrame({name: b.monte_carlo_error().loc["tho"] for name, b in boots.items()}).T
plots.intervals(intervals)
show.figure(
    f"`tho`, with four {100 * level:g}% intervals. Only the first bootstrap ignores where the "
    "gauges stand. Compare spreads in the table, since ends are rougher.",
    alt="Four horizontal intervals for attribution, with a dotted line at zero.",
)
labels = {"sd": "SD", "low": "Lower end", "high": "Upper end"}
counted = {name: f"{name} ({boot.n_resamples:,})" for name, boot in boots.items()}
cells, noise = (x[list(labels)].rename(counted).rename(columns=labels) for x in (intervals, errors))
show.table(cells.rename_axis("Bootstrap (replicates)"), errors=noise)

# %% tags=["remove-cell"]
show.keep(intervals, errors=errors)

# %% tags=["remove-input"]
(block, whole, drawn, _), error = intervals["sd"], np.hypot(*errors["sd"].iloc[:2])
show.text(
    f"With the paper's model, the standard deviation by `cluster`, {whole:.2f} points, "
    f"{show.compare(whole, block, error)} that by `preb1`, {block:.2f}. The spatial model's by "
    f"`parametric`, {drawn:.2f}, {show.compare(drawn, block, np.hypot(*errors['sd'].iloc[::2]))} "
    "that by `preb1`."
)

# %% [markdown]
# A percentile interval from few replicates tends to be short, so raise `spatial_replicates` before
# you quote the ends in the last row. (A "?" means too few replicates to know the error.)
#
# These are not four separate proofs of a gain. All use the paper's covariates, so if those credit a
# wet corridor to the ionizers, all four sit too high together.
# [Fake schedules](10-randomisation.ipynb) test for that.
#
# ## How often does the paper's interval miss?
#
# One data set cannot tell us whether an interval is too short. For that we need a world where the
# truth is known, as in [the simulation study](06-simulation-study.ipynb). This time the rain is
# made by the spatial model's covariance, and then analysed exactly as in the paper, by an analyst
# who knows nothing about positions.
#
# To draw correlated noise, factorise each day's covariance as $V_t = L_t L_t^\top$. If
# $\varepsilon$ holds independent standard normal numbers, then $L_t\varepsilon$ has covariance
# $V_t$.


# %%
def world(**chosen):
    factors = [np.linalg.cholesky(block) for block in covariances(**chosen)]
    factor = sparse.block_diag(factors, format="csr")

    def scenario(truth, rng):
        natural = np.exp(truth.baseline + factor @ rng.standard_normal(len(truth.day)))
        return natural, natural * np.exp(truth.effect)

    return scenario


# %% [markdown]
# For comparison, we also make a world in which the paper's model is true. The two worlds are built
# from the same normal numbers. Luck then tends to strike them alike, which sharpens the comparison.
#
# An interval can miss because it is too short, or because it is off centre. To tell these apart we
# follow two estimators: the paper's `tho`, and `joint`, which removes
# [the bias that `tho` leaves](08-remaining-bias.ipynb).

# %%
worlds = {"Independent": world(**parameters(ordinary)), "Correlated": world(**best)}
studies, both = {}, options | {"estimators": ["tho", "joint"]}
for name, made in worlds.items():
    studies[name] = rainattr.simulate(ordinary, datasets, study_replicates, scenario=made, **both)


# %% tags=["hide-input"]
def performance(sets):
    error, width = sets["error"], sets["high"] - sets["low"]
    sd_error = error.std() / np.sqrt(2 * (len(sets) - 1))
    return {
        "Bias of θ (points)": show.with_error(error.mean(), error.sem()),
        "Standard error (points)": show.with_error(error.std(), sd_error),
        "Width of the interval (points)": show.with_error(width.mean(), width.sem()),
        "Covers the truth": show.share(sets["covers"]),
        "Wholly above the truth": show.share(sets["low"] > sets["truth"]),
    }


cases = {}
for name, study in studies.items():
    sets = study.datasets.eval("error = estimate - truth").eval("covers = low <= truth <= high")
    for estimator, rows in sets.set_index("dataset").groupby("estimator", sort=False):
        cases[name, estimator] = rows
scored = pd.DataFrame({key: performance(rows) for key, rows in cases.items()})
for name in worlds:
    show.table(scored[[name]])


# %% tags=["remove-input"]
def sd_ratio(one, other):  # and its error, which needs ten pairs
    ratio, freedom = one.std() / other.std(), len(one) - 2 if len(one) >= 10 else np.nan
    return ratio, ratio * np.sqrt((1 - one.corr(other) ** 2) / freedom)


plain, _, local, joint = cases.values()
ratio, ratio_error = sd_ratio(local["error"], plain["error"])
gap = local["covers"].astype(float) - plain["covers"]
show.text(
    f"These are {datasets:,} simulated data sets with {study_replicates:,} `preb1` replicates "
    "each. Correlation multiplies the standard error of `tho` by "
    f"{show.with_error(ratio, ratio_error)}. Its {100 * level:g}% interval then covers "
    f"{show.share(local['covers'])} of the time, which "
    f"{show.compare(gap.mean(), 0, gap.sem())} its coverage with independent errors. That of "
    f"`joint` covers {show.share(joint['covers'])}."
)

# %% [markdown]
# Read the tables in two directions. From one world to the other, compare the standard error with
# the width. `preb1` cannot see correlation, so it does not widen to match any extra scatter. From
# `tho` to `joint` within a world, the scatter and the width are much the same, so a gap in coverage
# is the work of bias.
#
# So a larger standard error does not mean that the interval must grow by the same factor. Where
# `joint` covers near the stated level and `tho` does not, the interval needs moving more than it
# needs widening. With so few replicates, the intervals of both worlds are a little short.

# %% tags=["hide-input"]
plots.coverage(studies["Correlated"])
show.figure(
    "The paper's interval on simulated rain that is correlated in space. Each line is one data "
    "set's interval, less its true attribution. Any misses gather at the top: see on which side.",
    alt="A zip plot of many horizontal intervals, with those that miss zero marked at the top.",
)

# %% [markdown]
# Our model is still a simple one. Its correlation is the same in every direction, though storms
# travel with the wind. It is the same on every day, drizzle or downpour. And it describes only how
# much rain falls at wet gauges, not which gauges are wet. The `cluster` interval allows any pattern
# within a day, which is why [the verdict](17-verdict.ipynb) reports it beside the others.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - Differences within a day cancel the day effect. Their variogram shows whether errors are
#   correlated in space, before any spatial model is fitted.
# - A spatial model changes only each day's covariance matrix. Least squares, REML and the paper's
#   adjustment go through as before.
# - The nugget, the range and the smoothness trade off against each other. Judge them by the curve
#   that they make together.
# - Ignoring correlation does not bias the coefficients. It misstates their precision, when gauges
#   that share their errors also share their treatment.
# - An interval can miss through its width or through its centre. Ask which before you widen it.
# - A bootstrap must keep the dependence that matters. Draw whole days, or draw from the fitted
#   covariance.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** The variogram leaves out the day effect, but two readings share that too. Write
# down the correlation between the log rain of two gauges on one day, given their covariates. Work
# it out under both models for gauges 1, 10 and 100 km apart. Does the paper's model always put it
# too low?

# %% [markdown] tags=["solution"]
# The covariance is $\sigma_u^2 + \sigma_e^2\,\mathrm{Corr}(e_{it}, e_{jt})$, and each variance is
# $\sigma_u^2 + \sigma_e^2$.


# %% tags=["solution"]
def correlation(apart, day_variance, error_variance, range_km, nugget):
    shared = (1 - nugget) * np.exp(-apart / range_km) if nugget < 1 else 0 * apart
    return (day_variance + error_variance * shared) / (day_variance + error_variance)


apart = pd.Series([1, 10, 100], index=["1 km", "10 km", "100 km"])
alike = pd.DataFrame({name: correlation(apart, **parameters(f)) for name, f in fits.items()})
show.table(alike, digits=3)

# %% [markdown] tags=["solution"]
# The paper's model has one number for all distances, so it has to compromise. Where correlation
# fades with distance, that number is too low for neighbours, and can be too high far apart.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Test for spatial correlation without fitting it. If position is irrelevant, the
# residuals of a day could have fallen on its gauges in any order. Shuffle them within days, and see
# how often the mean semivariance of pairs under 10 km apart is as low as the real one.

# %% [markdown] tags=["solution"]
# Sorting by the day plus a random fraction shuffles every day at once.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
is_close = (pairs["km"] < 10).to_numpy()


def close_semivariance(values):
    return np.mean((values[i[is_close]] - values[j[is_close]]) ** 2) / 2


orders = (np.argsort(design.day + rng.random(len(residuals))) for _ in range(permutations))
shuffled = np.array([close_semivariance(residuals[order]) for order in orders])
as_low = shuffled <= close_semivariance(residuals)

# %% tags=["solution", "remove-input"]
show.text(f"Of {permutations:,} shuffles, {show.share(as_low)} are as low as the real value.")

# %% [markdown] tags=["solution"]
# That share estimates the p-value. A block bootstrap does much the same to its residuals, so the
# shuffles also show the world in which its replicates live.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Which range does most harm? Keep the fitted variances, set the nugget to 0.5, and
# simulate with ranges from 100 m to 10,000 km. Analyse each data set with the paper's model.
# Predict the shape, and then plot the standard deviation of the error in `tho`. You need no
# bootstrap.

# %% tags=["solution"]
misses = {}
for range_km in (0.1, 3, 10, 30, 100, 10_000):
    made = world(**best | {"range_km": range_km, "nugget": 0.5})
    sets = rainattr.simulate(ordinary, datasets, 0, scenario=made, **options).datasets
    misses[range_km] = sets["estimate"] - sets["truth"]
scatter = pd.DataFrame(misses).std()

# %% tags=["solution", "hide-input"]
_, ax = plt.subplots()
ax.errorbar(scatter.index, scatter, 2 * scatter / np.sqrt(2 * datasets), fmt="o-")
ax.set(xscale="log", xlabel="Range (km)", ylabel="SD of the error in θ (points)", ylim=(0, None))
ax.xaxis.set_major_formatter("{x:,g}")
show.figure(
    "Simulated scatter of `tho` against the range, with two Monte Carlo errors either side.",
    alt="Six points joined by a line, over a logarithmic axis of ranges.",
)

# %% tags=["solution", "remove-input"]
ratio, ratio_error = sd_ratio(misses[30], misses[0.1])
show.text(
    f"The scatter at a range of 30 km {show.compare(ratio, 1, ratio_error)} that at 100 m: their "
    f"ratio is {show.with_error(ratio, ratio_error)}. The corridors are "
    f"{trial.spec.corridors.width_km:g} km wide."
)

# %% [markdown] tags=["solution"]
# Both extremes are cases that the paper's model gets right. At a tiny range the errors are
# independent. At a huge one the surface is level across the network, which makes it a day effect,
# and it cancels when targets are compared with the same day's controls. The danger lies between,
# with a storm large enough to fill one corridor and small enough to miss the next.
