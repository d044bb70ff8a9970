# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # The PREB bootstrap
#
# Had the same trial been run under other clouds, [our estimate](04-attribution.ipynb) would have
# come out differently. How differently? If it could easily have been negative, nobody should buy an
# ionizer on the strength of it.
#
# We cannot rerun the trial, so the [paper](../book/bibliography.md) imitates it in the computer,
# thousands of times, and watches the estimate move. This is a **bootstrap**. It needs no formula
# for the standard error, which is as well, since $\hat\theta$ is a ratio of sums of very skewed
# rain. The craft lies in making the imitations vary as much as real trials would.

# %% [markdown] tags=["main-path"]
# **The main path, step 5 of 9.** Next is [chapter 6](06-simulation-study.ipynb).

# %% [markdown] tags=["goals"]
# **Learning goals.** After this chapter you can:
#
# - write the paper's Algorithm 1 in a dozen lines;
# - explain why large days should lend their residuals more often;
# - read an interval and a p-value from the replicates, and say what they leave out.

# %% tags=["parameters"]
data = "oman"  # or "simulated"
seed = 1
replicates = 10_000  # B
level = 0.95
jobs = -1  # every core
quick = False  # True: small sizes, to try things out

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 400)
if not 0 < level < 1:
    raise ValueError(f"The level is {level}. Give it as a fraction, such as 0.95.")

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import rainattr
from rainattr import plots, show

plots.use_style()
trial = rainattr.load(data)
fit = rainattr.fit(trial)

# %% tags=["remove-input"]
if data == "simulated":
    show.text("**This run uses the simulated trial.** Nothing below is a finding about Oman.")

# %% [markdown]
# ## New weather from old
#
# In [the model](02-rain-model.ipynb), log rain is a fixed part, from the covariates and exposures,
# plus a day effect and an error:
#
# $$\log y_{it} = \text{fixed}_{it} + u_t + e_{it}.$$
#
# To imitate a rerun, we keep the fitted fixed part, and supply new day effects and errors. One such
# imitation is a **replicate**.
#
# Where should the new values come from? Normal draws would assume that rain is exactly log-normal.
# Shuffling all the residuals together would stop gauges sharing their day's weather. So the paper
# recycles the residuals in two pools, one of day effects and one of errors, kept in blocks by day.
# This is a *random effect block* (REB) bootstrap.
#
# ### Split the residuals
#
# Take the fixed part away from each log reading. Let each day's plain mean, not shrunk this time,
# stand for its day effect. What remains stands for its errors. A day with residuals of 0.5, 1.0 and
# 2.1 thus gives the effect 1.2 to one pool, and the errors −0.7, −0.2 and 0.9 to the other.

# %%
design, model = fit.design, fit.downwind
day, sizes = design.day, design.sizes  # rows are sorted by day, and days count from 0
fixed = np.column_stack([design.x, design.z]) @ model.coefficients.to_numpy()

r = np.log(design.rain) - fixed
u_hat = np.bincount(day, r) / sizes  # each day's mean
e_hat = r - u_hat[day]

# %% tags=["hide-input"]
fitted = pd.Series({"Day effects": model.day_variance, "Errors": model.error_variance})
pools = {"Variance of the pool": [u_hat.var(), e_hat.var()], "Fitted variance": fitted}
show.table(pd.DataFrame(pools), digits=3)

# %% [markdown]
# Neither pool has the variance that the model estimated. To see why, think of a day with one wet
# gauge. Its mean is its whole residual, so the day effect swallows the error, and leaves an error
# of exactly 0. A day of $n_t$ gauges does the same in part: about $1/n_t$ of the error variance
# moves to the wrong pool.
#
# ### Rescale both pools
#
# The cure is to centre the day means, and then stretch or shrink each pool until it has the fitted
# variance. The paper calls this *reflation*.

# %%
effects = (u_hat - u_hat.mean()) * np.sqrt(model.day_variance / u_hat.var())
errors = e_hat * np.sqrt(model.error_variance / np.mean(e_hat**2))

# %% [markdown]
# ### Draw a replicate
#
# Every day now makes three draws, all with replacement.
#
# 1. It takes a day effect from the pool, each with the same chance.
# 2. It picks a **donor** day, with a chance in proportion to the donor's size. This is the P, for
#    *proportional*, in PREB.
# 3. It takes an error for each of its gauges from that donor's residuals.

# %%
first_row = np.cumsum(sizes) - sizes


def new_log_rain(rng):
    u = rng.choice(effects, size=len(sizes))
    donor = rng.choice(len(sizes), size=len(sizes), p=sizes / sizes.sum())
    rows = first_row[donor][day] + rng.integers(sizes[donor][day])
    return fixed + u[day] + errors[rows]


# %% [markdown] tags=["explorable-preb"]
# Notice what never changes: each day keeps its size, and each gauge its covariates and exposure. A
# large day may have a small donor, and then reuses the same few residuals many times.

# %% [markdown]
# ### Refit, and repeat
#
# Now treat the replicate exactly as the real readings were treated: fit the model afresh, adjust,
# and compute $\theta$. That gives one estimate which the trial might have given. The package does
# this $B$ times, under the name `preb1`, and the spread of those $B$ estimates is our uncertainty.

# %%
both = ["tho", "chambers"]
boot = rainattr.bootstrap(
    fit, replicates, scheme="preb1", level=level, estimators=both, rng=seed, jobs=jobs
)
summary, noise = boot.summary(), boot.monte_carlo_error()

# %% tags=["remove-cell"]
show.keep(summary, errors=noise)

# %% [markdown] tags=["aside"]
# **Aside: our own replicates against the package's.** To refit a replicate by hand, we dress its
# arrays up as a small trial. The first column of $X$ is the intercept, which `rainattr` adds for
# itself. Reading and checking a table each time is slow, so we make only a few.

# %% tags=["aside"]
x = pd.DataFrame(design.x[:, 1:]).add_prefix("x")
z = pd.DataFrame(design.z).add_prefix("z")
terms = {"covariates": list(x), "exposures": list(z)}
spec = {"rain": "rain", "day": "day", "downwind": terms}


def estimate(log_rain):
    table = x.join(z).assign(day=day, rain=np.exp(log_rain))
    refit = rainattr.fit(rainattr.load(table, spec))
    return refit.attribution().loc["tho", "percent_of_natural"]


rng = np.random.default_rng(seed)
n_by_hand = int(np.clip(replicates // 100, 25, 100))
rounds = show.progress(range(n_by_hand), "Replicates")
by_hand = pd.Series([estimate(new_log_rain(rng)) for _ in rounds])

# %% tags=["aside", "remove-input"]
ours = pd.Series({"mean": by_hand.mean(), "sd": by_hand.std()})
pair = pd.DataFrame({"By hand": ours, "Package": summary.loc["tho", ours.index]})
error = noise.loc["tho", ours.index]
hand_error = error * np.sqrt(replicates / n_by_hand)
assert np.isclose(estimate(np.log(design.rain)), summary.at["tho", "estimate"])
assert not (abs(ours - pair["Package"]) > 4 * np.hypot(hand_error, error)).any()
show.table(pair, errors=pd.DataFrame({"By hand": hand_error, "Package": error}))

# %% [markdown] tags=["aside"]
# These are the mean and the standard deviation of the replicates of `tho`, in percent. The cell
# stops if the two columns are more than four errors apart.

# %% [markdown]
# ## Why the donor's size matters
#
# The original REB bootstrap of [Chambers and Chandra (2013)](../book/bibliography.md) gives every
# day the same chance of being the donor. What is wrong with that? We rescaled all the errors by one
# factor, so small days still have too little variance, and large days now have a little too much.

# %%
mean_square = np.bincount(day, errors**2) / sizes  # the variance that each donor gives

# %% tags=["hide-input"]
expected = model.error_variance * (1 - 1 / sizes) / (1 - len(sizes) / sizes.sum())
_, (above, below) = plt.subplots(2, 1, figsize=(7, 5.2), sharex=True, height_ratios=[3, 2])
above.scatter(sizes, mean_square, s=12, alpha=0.4, color=plots.COLOURS["neutral"], lw=0)
sns.lineplot(x=sizes, y=expected, color=plots.COLOURS["truth"], label="Expected", ax=above)
above.set(ylabel="Variance that the donor gives", xscale="log")
sns.ecdfplot(x=sizes, stat="percent", label="Equal chances", ax=below)
sns.ecdfplot(x=sizes, weights=sizes, stat="percent", label="In proportion to size", ax=below)
below.set(xlabel="Day size, $n_t$ (wet gauges)", ylabel="Donors up to\nthis size (%)")
below.set_xticks([1, 2, 5, 10, 20, 50], [1, 2, 5, 10, 20, 50])
below.legend(loc="lower right")
show.figure(
    "Above, each point is a day. Small days give too little variance, and a day of one gauge "
    "gives none. Below, equal chances pick those small days more often.",
    alt="Variance rises from zero with day size. Below, the curve for equal chances rises first.",
)

# %% [markdown]
# The rescaling made the variance right on average over *readings*. Equal chances average over
# *days*, so a day of one gauge counts for as much as a day of fifty. Drawing by size gives every
# reading the same chance again.

# %%
proportional = np.average(mean_square, weights=sizes)
uniform = mean_square.mean()
assert np.isclose(proportional, model.error_variance)

# %% tags=["remove-input"]
show.text(
    f"Proportional donors give an error variance of {proportional:.3f}, the fitted value. Equal "
    f"chances give {uniform:.3f}, which is {uniform / proportional:.0%} of it."
)

# %% [markdown]
# Replicates with too little noise agree too well, and the interval comes out too narrow. Drawing by
# size is the repair of [Tho et al. (2025)](../book/bibliography.md), and
# [Which bootstrap?](09-which-bootstrap.ipynb) tries others.

# %% [markdown] tags=["check"]
# **Check yourself 1.** In which trial would equal chances do most harm?
#
# - **(a)** Every day has 2 wet gauges
# - **(b)** Every day has 50
# - **(c)** Half of the days have 1, and half have 50
#
# <details><summary>Answer</summary>
#
# **(c).** Half of the donors would give errors of exactly 0. It is tempting to say (a), since small
# days lose variance. But when all lose the same share, rescaling puts it back, and drawing by size
# is the same as equal chances.
#
# </details>

# %% [markdown] tags=["aside"]
# **Aside: why drawing by size is exact.** Write $s_t^2$ for the mean square of day $t$'s rescaled
# residuals. They average zero within the day, so if that day is the donor with chance $p_t$, a
# drawn error has variance $\sum_t p_t s_t^2$. With $N$ readings in all, the rescaling ensured that
#
# $$\sum_t \frac{n_t}{N}\, s_t^2 = \hat\sigma_e^2.$$
#
# So $p_t = n_t/N$ returns $\hat\sigma_e^2$ exactly. The refits show whether PREB gives both
# variances back: compare the trial's estimate with the mean over the replicates.

# %% tags=["aside", "hide-input"]
refitted, error = boot.summary("variances"), boot.monte_carlo_error("variances")
refitted.index = error.index = fitted.index
show.table(refitted[["estimate", "mean"]], digits=4, errors=error)

# %% [markdown]
# ## The bootstrap distribution
#
# Here are the replicates, as in the paper's Figure 6 and Table 3. Both estimators saw the same
# imitation trials, so any difference between them is a difference of method.

# %% tags=["hide-input", "slide-replicates"]
_, panels = plt.subplots(2, 1, figsize=(7, 5.2), sharex=True)
for name, ax in zip(both, panels, strict=True):
    plots.bootstrap_distribution(boot, name, ax=ax).label_outer()
show.figure(
    "The replicates, with the trial's own estimate as a dot. See how many lie left of zero.",
    alt="Two bell-shaped histograms. The lower one, for chambers, is wider and further right.",
)

# %% [markdown] tags=["aside"]
# **Aside: the Monte Carlo error of a percentile.** For the $q$th quantile, the share of replicates
# that fall below the true value is binomial, with a standard error of $\sqrt{q(1-q)/B}$. We step
# two such errors to each side, and take a quarter of the distance between the quantiles that we
# land on. With fewer than five replicates beyond the quantile, we show "?". The minimum and the
# maximum get no error: each is one freak replicate, and drifts outward as long as you keep drawing.


# %% tags=["aside"]
def quantile_error(draws, q):
    if round(min(q, 1 - q) * len(draws), 6) < 5:
        return np.nan * draws.mean()
    reach = 2 * np.sqrt(q * (1 - q) / len(draws))
    return (draws.quantile(q + reach) - draws.quantile(q - reach)) / 4


assert np.allclose(quantile_error(boot.replicates(), (1 - level) / 2), noise["low"], equal_nan=True)

# %% tags=["hide-input"]
draws = boot.replicates()
points = {f"{100 * q:g}%": q for q in ((1 - level) / 2, 0.25, 0.5, 0.75, (1 + level) / 2)}
rows = {label: draws.quantile(q) for label, q in points.items()}
rows = {"Minimum": draws.min(), **rows, "Maximum": draws.max()}
rows |= {"Mean": draws.mean(), "SD": draws.std()}
row_noise = {label: quantile_error(draws, q) for label, q in points.items()}
row_noise |= {"Mean": noise["mean"], "SD": noise["sd"]}
show.table(pd.DataFrame(rows).T.rename_axis("θ (%)"), errors=pd.DataFrame(row_noise).T)

# %% [markdown]
# ## An interval and a p-value
#
# The **percentile interval** cuts an equal share of replicates from each tail, and keeps the rest.
# For a 95% interval from 10,000 replicates, sort them and drop the 250 lowest and the 250 highest.
#
# The paper's **p-value** is the share of replicates that show no gain: an estimate of zero or less.
# So a 95% interval lies above zero when the p-value is under 0.025, the share cut from one tail. A
# p-value under 0.05 is not enough.

# %%
draws = boot.replicates()
low, high = draws.quantile([(1 - level) / 2, (1 + level) / 2]).to_numpy()
p_value = (draws <= 0).mean()
assert np.allclose([low, high, p_value], summary[["low", "high", "p_value"]].T)

# %% tags=["remove-input"]
for name, row in summary.iterrows():
    p = boot.p_text(name)
    show.text(
        f"By `{name}`, the {100 * level:g}% interval runs from {show.number(row['low'])}% to "
        f"{show.number(row['high'])}%. Its lower end "
        f"{show.compare(row['low'], 0, noise.loc[name, 'low'])} zero. The p-value is "
        + (f"{p}." if p.startswith("<") else f"{p} ± {noise.loc[name, 'p_value']:.4f}.")
    )

# %% [markdown]
# Keep two uncertainties apart. The interval's width comes from the trial's weather, and the ± in
# the table from drawing only $B$ replicates. Likewise, if no replicate reaches zero we write
# $p < 1/B$, because a longer run might have found one.

# %% [markdown] tags=["check"]
# **Check yourself 2.** You draw 100 times as many replicates. What shrinks to a tenth?
#
# - **(a)** The ± on each end of the interval
# - **(b)** The interval's width
#
# <details><summary>Answer</summary>
#
# **(a).** Replicates feel like more data, which suggests (b). But each imitates a trial of the same
# size, so more of them only draw the same histogram more sharply. A narrower interval takes more
# days of rain.
#
# </details>

# %% [markdown]
# ## What the bootstrap does not do
#
# These three cautions are this book's, not the paper's.
#
# **It does not remove bias.** In the histograms, compare each dot with the middle of the
# replicates.

# %% tags=["remove-input"]
shift = (summary["mean"] - summary["estimate"]).combine(noise["mean"], show.with_error)
show.text(
    f"The replicates' mean less the estimate is {shift['tho']} percentage points for `tho`, and "
    f"{shift['chambers']} for `chambers`."
)

# %% [markdown]
# An estimator that overshoots does so in the replicates too, and takes the interval with it. Nor
# does this shift measure the bias, since the estimate is biased as well. For that we must know the
# truth, as [the next chapter](06-simulation-study.ipynb) does.
#
# **It holds much of the trial fixed.** Every replicate has the same wet gauges and expected log
# rain. Errors are dealt out regardless of position, so
# [any likeness between neighbours](12-spatial-model.ipynb) is lost.
#
# **It trusts the model.** The replicates come from a world in which the fitted effects are real.
# [A permutation test](10-randomisation.ipynb) supposes instead that the ionizers do nothing. That
# chapter finds that this interval sits high for the rain that fell in Oman, so read
# [the verdict](17-verdict.ipynb) before you quote it.

# %% [markdown] tags=["check"]
# **Check yourself 3.** An ionizer does nothing, but the model credits it with a corridor that is
# wet by nature. Where do the replicates gather?
#
# - **(a)** Around zero
# - **(b)** Around the false gain
#
# <details><summary>Answer</summary>
#
# **(b).** You might hope that fresh weather would wash the mistake out. But only the noise is
# redrawn. The false gain is in the fixed part, so every replicate inherits it.
#
# </details>

# %% [markdown] tags=["key-ideas"]
# ## Key ideas
#
# - A block bootstrap keeps the fixed part, and rebuilds the noise from two rescaled pools.
# - Small days hold too little variance. Drawing donors by size gives back the fitted variance.
# - Each replicate repeats the whole downwind analysis, the adjustment included.
# - A percentile interval measures noise. It inherits the estimator's bias and the model's faults.

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# **Exercise 1.** A tiny trial has three days, of sizes 1, 2 and 7. Suppose that each day's
# residuals have just the mean square that theory expects, $\sigma_e^2(1 - 1/n_t)$. After
# rescaling, what share of $\sigma_e^2$ do equal chances give back? What if the sizes are 4, 4 and
# 4?

# %% [markdown] tags=["solution"]
# Rescaling divides by the mean over readings, and equal chances then take the mean over days. The
# share is the ratio of the two means.

# %% tags=["solution"]
shares = {}
for toy in ([1, 2, 7], [4, 4, 4]):
    kept = 1 - 1 / np.array(toy)
    shares[str(toy)] = 100 * kept.mean() / np.average(kept, weights=toy)
show.table(pd.Series(shares, name="Variance given back (%)").rename_axis("Sizes"), digits=0)

# %% [markdown] tags=["solution"]
# Small days alone do no harm, since rescaling makes up for what they lose. The harm comes from
# days that lose *different* shares.

# %% [markdown] tags=["exercise"]
# **Exercise 2.** A ministry asks for the extra rain as a percentage of the rain that was
# *observed*, not of natural rain. Find the interval for `tho` on that scale from the interval
# above, without looking at the replicates. Does the p-value change?

# %% [markdown] tags=["solution"]
# Observed rain is natural rain plus attribution, so the new figure is $100\,\theta/(100+\theta)$.
# This rises with $\theta$, so it leaves the replicates in the same order, and the interval's ends
# can simply be converted. It also keeps their signs, so the p-value stays as it is.

# %% tags=["solution"]
ends = summary.loc["tho", ["low", "high"]]
converted = 100 * ends / (100 + ends)
direct = boot.summary("percent_of_observed").loc["tho", ["low", "high"]]
assert np.allclose(converted, direct, atol=0.01)
show.table(pd.DataFrame({"Converted (%)": converted, "From the replicates (%)": direct}))

# %% [markdown] tags=["exercise"]
# **Exercise 3.** The model has its own formula for the standard error of each coefficient. Compare
# it with the standard deviation of that coefficient's replicates, from
# `boot.summary("coefficients")`. If they agree, does that show that the formula is right?

# %% tags=["solution"]
spread = boot.summary("coefficients")["sd"]
spread_noise = boot.monte_carlo_error("coefficients")["sd"].rename("Bootstrap")
compared = pd.DataFrame({"Formula": model.std_errors, "Bootstrap": spread})
names = compared.index.str.replace(":", " × ").str.replace("_", " ")
show.table(compared.set_axis(names), digits=3, errors=spread_noise.set_axis(names))

# %% [markdown] tags=["solution"]
# They should agree to within a few errors, and that proves little. For given variances
# the coefficients are linear in log rain, so their spread depends only on the covariance of the
# noise, and PREB was built to copy the model's covariance. The bootstrap earns its keep on
# $\theta$, where the noise is exponentiated and its shape matters too.

# %% [markdown] tags=["exercise"]
# **Exercise 4 (a small study).** Would a tenth of the replicates have done? Run twenty such
# bootstraps, each with its own seed and at least 200 replicates. How much do the interval's ends,
# and the count behind the p-value, move from run to run, and does `monte_carlo_error` foresee it?

# %% tags=["solution"]
fewer, figures = max(replicates // 10, 200), ["low", "high", "p_value"]
runs = [
    rainattr.bootstrap(fit, fewer, scheme="preb1", level=level, estimators="tho", rng=seed + k)
    for k in range(1, 21)
]
found = pd.concat([run.summary()[figures] for run in runs])
foreseen = pd.concat([run.monte_carlo_error()[figures] for run in runs])
moves = found.agg(["min", "max", "std"]).set_axis(["Least", "Most", "SD between runs"])
moves.loc["Mean error foreseen"] = foreseen.mean()
moves["p_value"] *= fewer
moves.columns = ["Lower end (%)", "Upper end (%)", "Count ≤ 0"]
show.table(moves, digits={"Count ≤ 0": 1})

# %% [markdown] tags=["solution"]
# The first two rows show how far a single run might have misled you. The last two estimate the
# same thing, though a standard deviation from twenty runs is itself uncertain by about a sixth.
# The error falls as $1/\sqrt{B}$, so each further decimal place costs a hundred times the
# replicates.
