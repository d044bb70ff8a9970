# %% [markdown]
# # Week 1: from rain to an estimate
#
# Two ionizers ran for a short season, and you have the readings. How much rain did they add? These
# five questions, of two marks each, draw on chapters 1 to 4 of the book.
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
# Each row of `table` is a wet gauge on one day, with its `rain` in mm and its `elevation` in km.
# `north` is 1 if the gauge was exposed to the northern ionizer, and `south` likewise. Their
# corridors overlap, so a gauge may be exposed to both. A gauge exposed to neither is a control.
# These invented ionizers are very strong, so that a slip in the method shows in the answer.

# %%
import numpy as np
import pandas as pd

import rainattr

rng = np.random.default_rng(seed)
day = np.repeat(np.arange(40), rng.integers(4, 13, 40))
in_corridor = rng.random((len(day), 1)) < [0.9, 0.7]
z = in_corridor * (rng.random((40, 2)) < 0.5)[day] * (rng.random((len(day), 1)) < 0.7)
elevation = rng.uniform(0, 2, len(day))
log_rain = rng.uniform(0.5, 1.5) + 0.3 * elevation + z @ rng.uniform(0.4, 0.8, 2)
log_rain += rng.normal(0, 0.6, 40)[day] + rng.normal(0, rng.uniform(0.7, 1.1), len(day))

table = pd.DataFrame({"day": day, "elevation": elevation, "rain": np.exp(log_rain)})
table[["north", "south"]] = z.astype(int)
terms = {"covariates": ["elevation"], "exposures": ["north", "south"]}
fit = rainattr.fit(rainattr.load(table, {"rain": "rain", "day": "day", "downwind": terms}))
model = fit.downwind

exposures = ["north", "south"]
beta = model.coefficients[exposures].to_numpy()
sigma = model.covariance.loc[exposures, exposures].to_numpy()
print(f"The simulated trial of {student}: {len(table)} wet gauge-days")
model.summary().round(3)

# %% [markdown]
# The model is that of chapter 2: log rain is a sum of these terms, a day effect and an error.
# `beta` holds the two estimated effects, and `sigma` their covariance matrix. Use this fit
# throughout.
#
# ## 1. Two ionizers at once
#
# A gauge is exposed to both ionizers. Taking `beta` at face value, by what percentage is its rain
# above what it would have been with both off? Call the answer `gain`. For 12%, give 12.

# %% answer="gain"
# BEGIN SOLUTION
gain = 100 * (np.exp(beta.sum()) - 1)
# END SOLUTION

# %% check="gain" points=2
assert np.ndim(gain) == 0, "gain should be one number."
# BEGIN HIDDEN TESTS
why = "Effects add on the log scale. Add them first, and then undo the log, once."
assert abs(gain / solution["gain"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 2. What to make of one day
#
# On one more day, only three gauges are wet. Their log rain lies 0.4, 1.1 and 1.5 above what the
# coefficients predict. Was it the day, or was it those gauges? Give the model's best prediction of
# that day's effect, as `day_effect`. You will need `model.day_variance` and `model.error_variance`.

# %% answer="day_effect"
# BEGIN SOLUTION
trust = model.day_variance / (model.day_variance + model.error_variance / 3)
day_effect = trust * np.mean([0.4, 1.1, 1.5])
# END SOLUTION

# %% check="day_effect" points=2
assert np.ndim(day_effect) == 0, "day_effect should be one number, on the log scale."
# BEGIN HIDDEN TESTS
why = "Shrink the mean residual by nρ / (1 + nρ), where ρ is the ratio of the two variances."
assert abs(day_effect - solution["day_effect"]) < 0.0005, why
# END HIDDEN TESTS

# %% [markdown]
# ## 3. The price of undoing a log
#
# Go back to the gauge that is exposed to both. To find its natural rain, we might multiply its
# reading by `exp(-beta[0] - beta[1])`. Suppose that `beta` is unbiased and Gaussian, with
# covariance `sigma`. By what percentage is that factor too large, on average? Call it `excess`.

# %% answer="excess"
# BEGIN SOLUTION
both = np.ones(2)
excess = 100 * (np.exp(both @ sigma @ both / 2) - 1)
# END SOLUTION

# %% check="excess" points=2
assert np.ndim(excess) == 0 and excess > 0, "excess should be one positive number, in percent."
# BEGIN HIDDEN TESTS
why = "The mean is too large by a factor exp(s²/2). The variance s² of a sum counts the covariance."
assert abs(excess / solution["excess"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Rain for the uplands
#
# The dams are fed by the ground above 1 km. For those rows alone, estimate the extra rain as a
# percentage of the natural rain. Use the paper's adjustment, and do not fit the model again. Call
# the answer `theta_high`.

# %% answer="theta_high"
# BEGIN SOLUTION
high = table[table["elevation"] > 1]
exposure = high[exposures].to_numpy()
adjustment = np.exp(-(exposure @ sigma * exposure).sum(axis=1) / 2)
natural = high["rain"] * adjustment * np.exp(-exposure @ beta)
theta_high = 100 * (high["rain"].sum() / natural.sum() - 1)
# END SOLUTION

# %% check="theta_high" points=2
assert np.ndim(theta_high) == 0, "theta_high should be one number, in percent."
# BEGIN HIDDEN TESTS
why = "Give each row its own adjustment. Divide by natural rain, that of the controls included."
assert abs(theta_high / solution["theta_high"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 5. Rain from nowhere
#
# The earlier estimator, `chambers`, gives every row the same adjustment, which the next cell
# finds. With it, how many mm of rain in all are attributed to the ionizers at the *controls*, over
# the whole trial? Call the answer `at_controls`. Then think what the paper's adjustment would give.

# %%
common = fit.gauge_days("chambers")["adjustment"].iloc[0]
print(f"Every row's adjustment is {common:.6f}")

# %% answer="at_controls"
# BEGIN SOLUTION
is_control = table[exposures].sum(axis=1) == 0
at_controls = (1 - common) * table.loc[is_control, "rain"].sum()
# END SOLUTION

# %% check="at_controls" points=2
assert np.ndim(at_controls) == 0, "at_controls should be one number, in mm."
# BEGIN HIDDEN TESTS
why = "A control has no effect to divide out, yet its reading is still multiplied by `common`."
assert abs(at_controls / solution["at_controls"] - 1) < 0.001, why
# END HIDDEN TESTS
