# %% [markdown]
# # Week 2: how sure are we?
#
# An estimate needs an interval, and an interval needs testing. These five questions, of two marks
# each, draw on chapters 5, 6 and 9 of the book.
#
# **The trial is simulated,** and it is yours alone: the book's numbers will not fit it, nor will a
# classmate's. Run the cells in order, and write your code where it says `YOUR CODE HERE`. You may
# add cells, but keep those that are here. **Run the cell after each answer:** it records the answer
# and checks its form. Hidden tests mark its value, so leave it unrounded.

# %% tags=["parameters"]
student = "teacher"
seed = 1

# %% [markdown]
# ## Your trial
#
# Each row of `table` is a wet gauge on one day, and `target` is 1 if it was exposed to the ionizer.
# As in Oman, many days have only one or two wet gauges, and a few have dozens. The column
# `residual` is log rain less the fixed effects, so the day effect is still in it.

# %%
import numpy as np
import pandas as pd

import rainattr

rng = np.random.default_rng(seed)
sizes = rng.permutation([*rng.integers(1, 4, rng.integers(15, 35)), *rng.integers(5, 30, 20)])
day = np.repeat(np.arange(len(sizes)), sizes)
table = pd.DataFrame({"day": day, "elevation": rng.uniform(0, 2, len(day))})
table["target"] = rng.integers(2, size=len(day))
log_rain = 1 + 0.3 * table["elevation"] + rng.uniform(0.2, 0.6) * table["target"]
log_rain += rng.normal(0, rng.uniform(0.6, 1), len(sizes))[day]
table["rain"] = np.exp(log_rain + rng.normal(0, rng.uniform(0.8, 1.4), len(day)))

terms = {"covariates": ["elevation"], "exposures": ["target"]}
fit = rainattr.fit(rainattr.load(table, {"rain": "rain", "day": "day", "downwind": terms}))
model = fit.downwind
table["residual"] = model.residuals + table["day"].map(model.day_effects)
print(f"The simulated trial of {student}: {len(table)} wet gauge-days on {len(sizes)} days")
table.head().round(2)

# %% [markdown]
# ## 1. A pool of day effects
#
# The PREB bootstrap lets each day's plain mean residual stand for its day effect. It centres these
# means, and multiplies them all by one factor, so that their mean square is `model.day_variance`.
# (A mean square divides by the number of days, and not by one less.) Guess whether that `factor`
# is above 1 or below, and then find it.

# %% answer="factor"
# BEGIN SOLUTION
day_means = table.groupby("day")["residual"].mean()
factor = np.sqrt(model.day_variance / day_means.var(ddof=0))
# END SOLUTION

# %% check="factor" points=2
assert np.ndim(factor) == 0 and factor >= 0, "factor should be one number, and not negative."
# BEGIN HIDDEN TESTS
why = "Count each day once. The factor is the root of the fitted variance over the mean square."
assert abs(factor - solution["factor"]) < 0.0005, why
# END HIDDEN TESTS

# %% [markdown]
# ## 2. The wrong donors
#
# Now take each day's mean out of its residuals, and rescale what remains so that its mean square
# over all rows is `model.error_variance`. The original REB bootstrap draws an error by picking a
# donor day, *each with the same chance*, and then one of that day's rescaled residuals. What is the
# variance of such an error? Work it out exactly, with no random draws, as `reb_variance`.

# %% answer="reb_variance"
# BEGIN SOLUTION
squares = (table["residual"] - table.groupby("day")["residual"].transform("mean")) ** 2
squares *= model.error_variance / squares.mean()
reb_variance = squares.groupby(table["day"]).mean().mean()
# END SOLUTION

# %% check="reb_variance" points=2
assert np.ndim(reb_variance) == 0 and reb_variance > 0, "Give one positive number."
# BEGIN HIDDEN TESTS
why = "Average the days' mean squares, not the rows'. A day of one gauge counts too, and gives 0."
assert abs(reb_variance / solution["reb_variance"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 3. At least how much?
#
# The next cell draws 4,000 PREB replicates of θ, the extra rain as a percentage of natural rain.
# A minister wants to say: "We are 90% confident that the ionizer added at least this much." By the
# percentile method, and from these `replicates`, what figure do you give? Call it `at_least`.

# %%
boot = rainattr.bootstrap(fit, 4000, scheme="preb1", estimators="tho", rng=seed)
replicates = boot.replicates()["tho"]
replicates.describe().round(2)

# %% answer="at_least"
# BEGIN SOLUTION
at_least = np.quantile(replicates, 0.1)
lowest, highest = np.sort(replicates)[[398, 401]] + [-0.005, 0.005]  # by any rule for a quantile
# END SOLUTION

# %% check="at_least" points=2
assert np.ndim(at_least) == 0, "at_least should be one number, in percent."
# BEGIN HIDDEN TESTS
why = "The claim is one-sided, so the whole 10% of the replicates lies below the figure."
assert solution["lowest"] <= at_least <= solution["highest"], why
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Which estimator is better?
#
# The next cell takes your fitted model for the truth, and simulates 200 data sets from it. The
# tables `tho` and `chambers` have a row for each: its true θ, that estimator's estimate, and the
# ends of its 80% interval.

# %%
study = rainattr.simulate(fit, 200, 200, level=0.8, estimators=["tho", "chambers"], rng=seed)
by_estimator = study.datasets.set_index(["estimator", "dataset"]).sort_index()
columns = ["truth", "estimate", "low", "high"]
tho, chambers = by_estimator.loc["tho", columns], by_estimator.loc["chambers", columns]
chambers.head().round(2)

# %% [markdown]
# Find the mean squared error of `chambers` less that of `tho`, as `gap`. Could it be the luck of
# these 200? Give its Monte Carlo error too, as `gap_error`. Remember that both estimators saw the
# same data sets.

# %% answer="gap"
# BEGIN SOLUTION
paired = (chambers["estimate"] - chambers["truth"]) ** 2 - (tho["estimate"] - tho["truth"]) ** 2
gap, gap_error = paired.mean(), paired.sem()
# END SOLUTION

# %% check="gap" points=2
assert np.ndim(gap) == np.ndim(gap_error) == 0 and gap_error > 0, "Give two numbers."
# BEGIN HIDDEN TESTS
why = "Mark each estimate against the truth of its own data set."
assert abs(gap / solution["gap"] - 1) < 0.001, why
why = "Take the difference within each data set first, and then its standard error."
assert abs(gap_error / solution["gap_error"] - 1) < 0.005, why
# END HIDDEN TESTS

# %% [markdown]
# ## 5. On which side does it miss?
#
# A sound 80% interval misses about 20 times in 200 on each side. Count the intervals of `chambers`
# that claim too much rain, lying wholly above the truth, as `too_high`. Count those that lie wholly
# below it as `too_low`. Would the coverage alone have told you the same?

# %% answer="misses"
# BEGIN SOLUTION
too_high = (chambers["low"] > chambers["truth"]).sum()
too_low = (chambers["high"] < chambers["truth"]).sum()
# END SOLUTION

# %% check="misses" points=2
assert too_high in range(201) and too_low in range(201), "Give two counts, not shares."
# BEGIN HIDDEN TESTS
why = "An interval is too high when its lower end is above its own data set's truth."
assert (too_high, too_low) == (solution["too_high"], solution["too_low"]), why
# END HIDDEN TESTS
