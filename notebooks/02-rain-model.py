# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # A model for rain
#
# Targets and controls differ in more than their switches: they caught their rain in different
# places, on different days. A [plain comparison](01-oman-trial.ipynb) mixes all that with whatever
# the ionizers did. To pull them apart we need a model, which says how much rain a gauge should get
# from its place and its weather, and how an ionizer would change that.
#
# We build the one that the [paper](../book/bibliography.md) takes from Chambers et al. (2022). It
# is a multiple regression with one new idea, an effect for each day. The standard errors and the
# checks are this book's additions. If matrices or covariance are new to you, start with
# [the primer](00-primer.ipynb).

# %% [markdown] tags=["main-path"]
# **The main path, step 2 of 9.** Next is [chapter 3](03-back-transformation.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - explain why rain is modelled on the log scale, and why each day gets an effect of its own;
# - fit the upwind and downwind stages, and say what each is for;
# - turn a coefficient into a percentage, and judge it by its standard error;
# - read residual and Q-Q plots;
# - define natural rain and attribution.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
level = 0.95

# %% tags=["settings", "remove-cell"]
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm
from statsmodels.regression.linear_model import OLS
from statsmodels.regression.mixed_linear_model import MixedLM

import rainattr
from rainattr import plots, show

plots.use_style()

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# We need the wet gauge-days, upwind and downwind.

# %%
trial = rainattr.load(data)
wet = trial.table[trial.table["Rain.Gauge.Measurement"] > 0]
wet = wet.assign(rain=wet["Rain.Gauge.Measurement"], day=wet["TrialDay"], intercept=1.0)
wet = wet.assign(log_rain=np.log(wet["rain"]))

upwind = wet[wet["Gauge.Day.Type"] == "Upwind"]
downwind = wet[wet["Gauge.Day.Type"].isin(["Target", "Control"])]

# %% tags=["remove-input"]
show.text(f"There are {len(upwind):,} upwind readings, and $N$ = {len(downwind):,} downwind.")

# %% [markdown]
# ## Why logs?
#
# An ionizer would hardly add the same half millimetre to a drizzle and to a cloudburst. It works on
# the water that is there, so a percentage is the more natural guess. Height and humidity, too,
# scale the rain up or down. Logarithms turn such products into sums, which a regression can fit.
#
# A regression also gives every reading the same amount of noise. To see whether rain does, plot
# each day's standard deviation against its mean.

# %% tags=["hide-input"]
large_days = downwind.groupby("day").filter(lambda day: len(day) >= 10).groupby("day")
_, axes = plt.subplots(1, 2, figsize=(7.5, 3.2))
for ax, column, name in zip(axes, ["rain", "log_rain"], ["rain (mm)", "log rain"], strict=True):
    ax.scatter(large_days[column].mean(), large_days[column].std(), s=14, alpha=0.7, linewidth=0)
    ax.set(xlabel=f"Day's mean of {name}", ylabel="Day's SD", ylim=(0, None))
show.figure(
    "Days with ten or more wet gauges. Constant noise would give a level band.",
    alt="Two plots of spread against mean. The first rises steeply, the second gently.",
)

# %% tags=["remove-input"]
spreads = large_days[["rain", "log_rain"]].std()
raw, logged = spreads.corrwith(large_days[["rain", "log_rain"]].mean()).map(show.number)
show.text(f"Spread and mean have a correlation of {raw} for raw rain, and {logged} for log rain.")

# %% [markdown]
# Where the spread grows with the mean, a few stormy days dominate a fit. Logs even that out, though
# a day of the lightest rain has little room to vary on either scale.
#
# ## The model
#
# Start from a regression of log rain, and split its noise in two: a part that the whole day shares,
# and a part that is the gauge's own. For the rain $y_{it}$ at wet gauge $i$ on day $t$,
#
# $$
# \log y_{it} = x_{it}^\top\alpha + z_{it}^\top\beta + u_t + e_{it}.
# $$
#
# | Term | What it stands for |
# |---|---|
# | $x_{it}^\top\alpha$ | What we can predict from **covariates**, which no ionizer can change |
# | $z_{it}^\top\beta$ | The effect of the **exposures**. For a control, $z_{it}$ is all zeros |
# | $u_t$ | The **day effect**: unmeasured weather, shared by all of that day's gauges |
# | $e_{it}$ | The **error**: whether the shower passed over this gauge or beside it |
#
# Read $x^\top\alpha$ as "multiply each covariate by its coefficient, and add". We shall sometimes
# join the first two terms into $w^\top\gamma$. The coefficients are fixed numbers that we want to
# learn. The day effects and errors are independent Gaussian draws, with mean 0 and variances
# $\sigma_u^2$ and $\sigma_e^2$. Having fixed and random parts makes this a **linear mixed model**.
#
# Two gauges on one day share $u_t$, so their noise is correlated. The correlation is the shared
# part of the variance, $\sigma_u^2 / (\sigma_u^2 + \sigma_e^2)$. Fitting the model takes two tools,
# and the primer works through both on seven readings.
#
# - [**Generalised least squares**](00-primer.ipynb#generalised-least-squares) finds the
#   coefficients. It is least squares that counts fifty gauges in one storm for less than fifty
#   gauges on fifty days. It also gives $\Sigma$, a matrix of the estimates' variances and
#   covariances.
# - [**Restricted maximum likelihood**](00-primer.ipynb#what-reml-corrects) (REML) finds the two
#   variances. It allows for the coefficients having been fitted, as dividing by $n - 1$ does in a
#   sample variance.

# %% [markdown] tags=["aside"]
# **Aside: the fit in matrices.** Join $x$ and $z$ into $w$, with one row of a matrix $W$ for each
# reading, and join the coefficients into $\gamma = (\alpha, \beta)$. The two variances give $V$,
# the [covariance matrix](00-primer.ipynb#covariance) of all the log readings. Generalised least
# squares is then
#
# $$
# \begin{aligned}
# \Sigma &= (W^\top V^{-1} W)^{-1}, \\
# \hat\gamma &= \Sigma\, W^\top V^{-1} \log y.
# \end{aligned}
# $$
#
# The square roots of the diagonal of $\Sigma$ are the standard errors.
#
# Why not give each day an ordinary coefficient? That would cost hundreds of parameters, and a day
# with one wet gauge would spend its only reading on its own coefficient. A random effect costs one
# parameter, $\sigma_u^2$, and every reading still counts.

# %% [markdown] tags=["check"]
# **Check yourself 1.** You can add a hundred readings, to learn the average log rain. Which helps
# more?
#
# - **(a)** A hundred gauges on one new day
# - **(b)** One gauge on each of a hundred new days
# - **(c)** They help equally
#
# <details><summary>Answer</summary>
#
# **(b).** It averages over a hundred day effects, and (a) over only one. Ordinary regression would
# say (c), because it takes all readings to be independent.
#
# </details>

# %% [markdown]
# ## Stage one: what the weather alone would do
#
# The trial measured the weather in many ways. To boil them down to one covariate, we first fit a
# mixed model to the upwind gauges, which the ionizers should not reach. It uses elevation in km,
# wind speed, an index of unstable air ("total totals"), and summaries (`PC`) of temperature,
# humidity and pressure. Here are its coefficients, with their standard errors (SE).

# %%
weather = [
    "intercept",
    "Gauge.Elevation",
    "Steering.Wind.Speed",
    "Total.Totals",
    "PC2.Dry.Temperature",
    "PC1.Relative.Humidity",
    "PC1.Ground.Level.Pressure",
]
first = MixedLM(upwind["log_rain"], upwind[weather], groups=upwind["day"]).fit(reml=True)
upwind_table = pd.DataFrame({"Estimate": first.fe_params, "SE": first.bse_fe})
show.table(upwind_table.rename(lambda name: name.replace(".", " ")), digits=3)

# %% [markdown]
# We need not interpret these one by one, because their job is to predict. Applied to a *downwind*
# gauge-day, with no day effect, they give its **expected log rain**: what an untouched gauge would
# catch at that height, in that weather.

# %%
downwind = downwind.assign(expected_log_rain=downwind[weather] @ first.fe_params)

# %% [markdown]
# ## Stage two: what the ionizers add
#
# The downwind model has three covariates: an intercept, elevation and expected log rain. It has
# twelve exposures. Ten are indicators, one for each ionizer, equal to 1 when it is on and the gauge
# is in its corridor. The other two let the effects of H1 and H2, the oldest, change with elevation.

# %%
x = downwind[["intercept", "Gauge.Elevation", "expected_log_rain"]]
z = downwind[[f"Target.H.{number:02}" for number in range(1, 11)]].copy()
for target in ["Target.H.01", "Target.H.02"]:
    z[f"Gauge.Elevation:{target}"] = downwind["Gauge.Elevation"] * z[target]
w = x.join(z)

second = MixedLM(downwind["log_rain"], w, groups=downwind["day"]).fit(reml=True)

# %% [markdown]
# That is the whole fit, by statsmodels. Later chapters refit half a million times, so `rainattr`
# has its own fitter, which gets the same estimates faster. One call runs both stages.

# %%
fit = rainattr.fit(trial)
model = fit.downwind
beta = model.coefficients[z.columns]

# %% [markdown] tags=["aside"]
# **Aside: checking one program against the other.** The two share no fitting code. The standard
# errors get a looser tolerance, because `rainattr` takes them from $\Sigma$, and statsmodels from
# the curvature of the likelihood in all the parameters, the variances included.

# %% tags=["aside"]
for ours, theirs in [(fit.upwind, first), (fit.downwind, second)]:
    assert np.allclose(ours.coefficients, theirs.fe_params, atol=1e-3)
    assert np.isclose(ours.day_variance, theirs.cov_re.iloc[0, 0], atol=1e-3)
    assert np.isclose(ours.error_variance, theirs.scale, atol=1e-3)
    assert np.allclose(ours.std_errors, theirs.bse_fe, rtol=0.02)
print("In both stages, rainattr and statsmodels agree.")

# %% [markdown]
# ## Reading the fit
#
# Here is the paper's Table 2, with standard errors added.

# %% tags=["hide-input"]
variances = pd.Series(
    [model.day_variance, model.error_variance], index=["Day variance", "Error variance"]
)
short = {f"Gauge.Elevation:Target.H.0{n}": f"Elevation × H{n}" for n in (1, 2)}
table_2 = pd.concat([model.summary().rename(short), variances.to_frame("estimate")])
show.table(table_2.set_axis(["Estimate", "SE"], axis="columns"), digits=3)

# %% tags=["remove-cell"]
show.keep(table_2)

# %% [markdown]
# Expected log rain would have a coefficient of 1 if the upwind model carried over perfectly. It
# already includes elevation, so a negative coefficient for elevation here does not mean that
# mountains are dry. The two variances measure the noise against which we must see the ionizers.

# %% tags=["remove-input"]
show.text(
    f"Two gauges on one day have a correlation of {model.day_variance / variances.sum():.2f}. One "
    f"standard deviation of error multiplies rain by {np.exp(model.error_variance**0.5):.1f}."
)

# %% [markdown]
# An effect of 0.2 on the log scale multiplies rain by $e^{0.2} = 1.22$, a gain of 22%. Here is each
# ionizer's effect as such a percentage, with H1 and H2 at their targets' mean elevation.

# %% [markdown] tags=["aside"]
# **Aside: how the intervals are found.** Write down the exposures $z$ of a target of one ionizer
# alone. Its effect is $z^\top\hat\beta$, with variance $z^\top\Sigma_{\beta\beta}z$, where
# $\Sigma_{\beta\beta}$ is the block of $\Sigma$ that belongs to $\beta$. Make the usual interval on
# the log scale, and turn both ends into percentages.

# %% tags=["aside"]
sigma = model.covariance.loc[z.columns, z.columns]
reach = norm.ppf((1 + level) / 2)  # standard errors to each side


def percent_change(exposures):
    effect = exposures @ beta
    margin = reach * np.sqrt((exposures @ sigma * exposures).sum(axis="columns"))
    ends = {"estimate": effect, "low": effect - margin, "high": effect + margin}
    return 100 * np.expm1(pd.DataFrame(ends))


alone = {
    f"H{number}": z[z[target] == 1].mean() * z.columns.str.endswith(target)
    for number, target in enumerate(z.columns[:10], start=1)
}
changes = percent_change(pd.DataFrame(alone).T)

# %% tags=["hide-input", "slide-effects"]
plots.intervals(changes, label="Change in a target's rain (%)")
show.figure(
    f"Each ionizer's effect, with its {100 * level:g}% interval. Compare widths with effects.",
    alt="Ten points with horizontal intervals, and a line at zero.",
)


# %% tags=["remove-input"]
above, below = (show.listed(changes.query(side).index) for side in ("low > 0", "high < 0"))
show.text(f"The interval lies wholly above zero for {above}, and wholly below it for {below}.")

# %% [markdown]
# The later ionizers ran for fewer seasons, so less is known of them, and it would be rash to rank
# machines whose intervals overlap. The paper asks about their total, in which some errors cancel.
# One kind need not: a coefficient also picks up any natural wetness of its corridor that the
# covariates miss. [Chapter 10](10-randomisation.ipynb) measures that.

# %% [markdown] tags=["check"]
# **Check yourself 2.** An ionizer's interval includes zero. What follows?
#
# - **(a)** It does nothing
# - **(b)** These data cannot tell whether it helps
#
# <details><summary>Answer</summary>
#
# **(b).** Look at what else the interval includes: it may reach a large gain. Failing to show an
# effect is not showing that there is none.
#
# </details>

# %% [markdown]
# ## What the model makes of a day
#
# Suppose that a day's readings lie above the regression, by $\bar r_t$ on average. With one gauge,
# that is mostly error. With fifty, it is mostly the day. So the predicted day effect
# [**shrinks**](00-primer.ipynb#shrinkage) this mean residual toward zero, and most for a small day:
#
# $$
# \hat u_t = \frac{\sigma_u^2}{\sigma_u^2 + \sigma_e^2 / n_t}\,\bar r_t.
# $$

# %%
days = (downwind["log_rain"] - w @ model.coefficients).groupby(downwind["day"])
shrinkage = model.day_variance / (model.day_variance + model.error_variance / days.size())
day_effects = shrinkage * days.mean()

assert np.allclose(day_effects, model.day_effects, atol=1e-3)
print("These are the package's day effects.")

# %% tags=["hide-input", "slide-shrinkage"]
_, ax = plt.subplots()
ax.semilogx(days.size(), days.mean(), ".", color=plots.COLOURS["neutral"], label="Mean residual")
ax.semilogx(days.size() * 1.04, day_effects, ".", color="C1", label="Predicted day effect")
ax.set(xlabel="Wet gauges that day", ylabel="Log scale")
ax.set_xticks([1, 2, 5, 10, 20, 50], labels=[1, 2, 5, 10, 20, 50])
ax.legend()
show.figure(
    "Shrinkage. The model believes little of a small day's mean, and most of a large day's.",
    alt="Grey points fan out widely for small days. Amber points stay in a narrow band.",
)

# %% [markdown] tags=["aside"]
# **Aside: are large days wetter?** The model takes a day's size to say nothing about its effect. If
# widespread rain is also heavier, the points will climb from left to right. We compare the two
# ends, each ± its standard error.

# %% tags=["aside", "remove-input"]
small, large = days.mean()[days.size() <= 2], days.mean()[days.size() >= 20]
few, many = (show.with_error(group.mean(), group.sem()) for group in (small, large))
show.text(f"The mean residual is {few} on days of 1 or 2 gauges. With 20 or more, it is {many}.")

# %% [markdown] tags=["aside"]
# A gap of several standard errors is something that the model does not allow for. The `cluster`
# bootstrap of [chapter 9](09-which-bootstrap.ipynb) keeps each day's size and rain together.

# %% [markdown]
# ## Does the model fit?
#
# A **residual** is a log reading less its fitted value, day effect included. If the model is right,
# the residuals form a level band, and both they and the day effects are roughly Gaussian.


# %% tags=["hide-input"]
def draw_checks(stage):
    _, (left, middle, right) = plt.subplots(1, 3, figsize=(7.5, 2.8))
    plots.residuals(stage, ax=left)
    plots.qq(stage.residuals, label="Residual", ax=middle)
    plots.qq(stage.day_effects, label="Predicted day effect", ax=right)


draw_checks(fit.downwind)
show.figure(
    "The downwind model. Look for a level band, and for ends that leave the lines.",
    alt="A cloud with a sloping lower edge, then two Q-Q plots.",
)

# %% [markdown]
# The sloping stripes are readings of one tip of the bucket, two tips and so on. No wet reading can
# fall much below one tip, so small predictions have less room to miss than large ones. Treat the
# model as a useful approximation. Later chapters
# [resample the real residuals](05-preb-bootstrap.ipynb), measure
# [what a wrong model costs](11-wrong-models.ipynb), and ask
# [whether neighbouring gauges err together](12-spatial-model.ipynb).

# %% [markdown] tags=["aside"]
# **Aside: the upwind model, and the checks in numbers.** Do not read too much into the day effects'
# plots. Days are shrunk by different amounts, so their predictions are not quite Gaussian even when
# the model is true.

# %% tags=["aside", "hide-input"]
draw_checks(fit.upwind)
show.figure(
    "The same three checks, for the upwind model.",
    alt="A thinner cloud with a sloping lower edge, then two Q-Q plots.",
)

# %% [markdown] tags=["aside"]
# Numbers help the eye. A Gaussian has a skewness of 0 and an excess kurtosis of 0, and a negative
# excess means light tails.

# %% tags=["aside"]
shapes = {}
for name, stage in {"Upwind": fit.upwind, "Downwind": fit.downwind}.items():
    third = pd.qcut(stage.fitted, 3, labels=["low", "middle", "high"])
    spread = stage.residuals.groupby(third, observed=True).std()
    shapes[name] = {
        "Skewness": stage.residuals.skew(),
        "Excess kurtosis": stage.residuals.kurt(),
        "SD, lowest third of fitted values": spread["low"],
        "SD, highest third of fitted values": spread["high"],
    }
show.table(pd.DataFrame(shapes))

# %% tags=["aside", "remove-input"]
skewness, kurtosis, low_sd, high_sd = shapes["Downwind"].values()
show.text(
    f"Downwind, the tails are {'lighter' if kurtosis < 0 else 'heavier'} than a Gaussian's, and "
    f"the spread at high fitted values is {high_sd / low_sd:.2f} times that at low ones."
)

# %% [markdown]
# ## From coefficients to water
#
# Twelve coefficients on the log scale are not yet an answer. Suppose that a gauge caught 6 mm, and
# that its effect was 0.2. The ionizer multiplied its rain by $e^{0.2}$, so without the ionizer it
# would have caught $6e^{-0.2} = 4.9$ mm. That is its **natural rain**, the missing afternoon of
# chapter 1: the same gauge on the same day, with the same luck. In general,
#
# $$
# R_{it} = y_{it}\exp(-z_{it}^\top\beta).
# $$
#
# We need neither $u_t$ nor $e_{it}$, because both are already in the reading. The other 1.1 mm is
# the **attribution**, $A_{it} = y_{it} - R_{it}$. The **overall attribution** compares the totals,
# over targets and controls together:
#
# $$
# \theta = 100 \times \frac{\sum A_{it}}{\sum R_{it}}.
# $$
#
# This assumes that an ionizer multiplies drizzle and storms by the same factor, and that
# overlapping ionizers multiply together. The obvious estimate puts $\hat\beta$ in place of $\beta$.

# %%
natural = downwind["rain"] * np.exp(-z @ beta)
theta = 100 * (downwind["rain"] - natural).sum() / natural.sum()

assert np.isclose(theta, fit.attribution().at["naive", "percent_of_natural"])
print(f"The package agrees: the naive estimate is {theta:.2f}%.")

# %% [markdown] tags=["check"]
# **Check yourself 3.** Every target gains 10%, and targets have half of the natural rain. What is
# $\theta$?
#
# - **(a)** 5%
# - **(b)** 10%
#
# <details><summary>Answer</summary>
#
# **(a).** The controls add nothing to the attribution, but their rain is in the total that we
# divide by. So $\theta$ is smaller than the gain at a target, (b). Nor is it the gain in the
# region's rain, since only wet downwind gauge-days enter it.
#
# </details>

# %% [markdown]
# Why "naive"? Because $\hat\beta$ is uncertain, and we have just passed it through a curve.
# [The next chapter](03-back-transformation.ipynb) shows what that does.

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - On the log scale, effects that multiply become terms that add, and the noise is more even.
# - A random day effect lets gauges share their weather. Its prediction is the day's mean residual,
#   shrunk.
# - The upwind stage turns the weather into one covariate. The downwind stage estimates the
#   ionizers' effects.
# - Natural rain is the reading with its effect divided out, and attribution is the rest. $\theta$
#   is total attribution as a percentage of total natural rain.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A gauge is a target of both H3 and H5. By what percentage does the model say that
# its rain changes? Is that the sum of the two ionizers' own percentages?

# %% [markdown] tags=["solution"]
# The effects add on the log scale, so the factors multiply. Changes of $a$ and $b$ percent combine
# to $a + b + ab/100$ percent.

# %% tags=["solution"]
pair = {"H3": alone["H3"], "H5": alone["H5"], "Both": alone["H3"] + alone["H5"]}
show.table(percent_change(pd.DataFrame(pair).T).add_suffix(" (%)"), digits=1)

# %% [markdown] tags=["exercise"]
# **Exercise 2.** Use `model.predict` on new rows. Predict the log rain of a wet gauge in average
# weather, at 0.5 km and at 1.5 km, with H2 off and with H2 on. Then turn the predictions into
# millimetres. Is $\exp(\text{prediction})$ the mean rain?

# %% tags=["solution"]
varied = ["Gauge.Elevation", "Target.H.02"]
cases = pd.MultiIndex.from_product([[0.5, 1.5], [0, 1]], names=varied)
average = {**downwind[weather[2:]].mean(), **dict.fromkeys(z.columns[:10], 0)}
new_rows = pd.DataFrame(average, cases).drop(columns="Target.H.02").reset_index()

log_rain = model.predict(new_rows).set_axis(cases.set_names(["Elevation (km)", "H2 on"]))
predictions = {
    "Log rain": log_rain,
    "Median (mm)": np.exp(log_rain),
    "Mean (mm)": np.exp(log_rain + variances.sum() / 2),
}
show.table(pd.DataFrame(predictions))

# %% [markdown] tags=["solution"]
# Under the model it is the median. Half of the log readings lie above the prediction, so half of
# the readings lie above its exponential. The mean is pulled up by the downpours. With Gaussian
# noise it is larger by the factor $\exp\{(\sigma_u^2 + \sigma_e^2)/2\}$, which gives the last
# column. The next chapter explains that formula.

# %% [markdown] tags=["exercise"]
# **Exercise 3.** Ignore the days, and fit the downwind model by ordinary least squares (OLS).
# Which standard errors change most, and why?

# %% tags=["solution"]
ordinary = OLS(downwind["log_rain"], w).fit()
ratio = model.std_errors / ordinary.bse
comparison = pd.DataFrame({"OLS": ordinary.bse, "Mixed": model.std_errors})
comparison = comparison.assign(Ratio=ratio).rename(
    short | {"expected_log_rain": "Expected log rain"}
)
show.table(comparison, digits={"OLS": 3, "Mixed": 3})

# %% tags=["solution", "remove-input"]
show.text(f"The largest ratio, {ratio.max():.2f}, belongs to `{ratio.idxmax()}`.")

# %% [markdown] tags=["solution"]
# A term that is much the same for all of a day's gauges has only as much evidence as there are
# days, and least squares overcounts it. An exposure differs between gauges on the same day, and in
# that comparison the day effect cancels. So expect the exposures' ratios to be near 1.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** How much does the upwind stage buy? With `trial.respecify`, fit
# the model with no upwind stage, and with the weather put straight into the downwind model.
# Compare the two variances, the exposures' standard errors and the naive estimate.

# %% tags=["solution"]
variants = {
    "Two stages": trial,
    "No weather": trial.respecify(upwind=None),
    "Weather downwind": trial.respecify(upwind=None, downwind={"covariates": weather[1:]}),
}
results = {}
for name, variant in variants.items():
    refit = rainattr.fit(variant)
    results[name] = {
        "Day variance": refit.downwind.day_variance,
        "Error variance": refit.downwind.error_variance,
        "Mean SE of β̂": refit.downwind.std_errors[z.columns].mean(),
        "Naive θ (%)": refit.attribution().at["naive", "percent_of_natural"],
    }
results = pd.DataFrame(results).T
show.table(results[["Day variance", "Error variance"]], digits=3)
show.table(results[["Mean SE of β̂", "Naive θ (%)"]], digits={"Mean SE of β̂": 3})

# %% tags=["solution", "remove-input"]
kept = results.loc["Two stages"] / results.loc["No weather"]
show.text(
    f"The upwind stage multiplies the day variance by {kept['Day variance']:.2f}, and the "
    f"exposures' mean standard error by {kept['Mean SE of β̂']:.2f}."
)

# %% [markdown] tags=["solution"]
# The weather is measured once a day, so it can explain only differences between days, and the day
# effect was already absorbing those. To sharpen the estimate, we would need a covariate that says
# where in the network the rain will fall.
