# %% [markdown]
# # Week 3: should we believe it?
#
# This week you trust no model, only the coin that set the schedule. These five questions, of two
# marks each, draw on chapters 10, 16 and 17 of the book.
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
# One ionizer ran for 28 days, in 14 pairs. In each pair, a coin chose the one day on which it was
# `on`. The wind never changed, so the same ten gauges lay in its `corridor` every day. Ten more
# made a control area, out of its reach. `table` has every reading in mm, wet or dry, and `days` has
# each day's total in each area.

# %%
import itertools

import numpy as np
import pandas as pd

rng = np.random.default_rng(seed)
# Every schedule that the coin could have given: a row for each, and a column for each day.
schedules = np.array(list(itertools.product([[1, 0], [0, 1]], repeat=14))).reshape(-1, 28)
on = rng.choice(schedules)

day, gauge = np.divmod(np.arange(28 * 20), 20)
table = pd.DataFrame({"day": day, "on": on[day], "corridor": (gauge < 10).astype(int)})
is_target = table["on"] * table["corridor"]
log_rain = rng.uniform(0.1, 0.7) * table["corridor"] + rng.uniform(0.1, 0.4) * is_target
log_rain += rng.normal(1, 0.7, 28)[day] + rng.normal(0, rng.uniform(0.7, 1.1), len(day))
table["rain"] = np.exp(log_rain) * (rng.random(len(day)) < 0.75 - 0.1 * is_target)

days = table.pivot_table("rain", "day", "corridor", "sum").set_axis(["control", "corridor"], axis=1)
days["on"] = on
print(f"The simulated trial of {student}: one of {len(schedules):,} possible schedules")
days.head(6).round(1)

# %% [markdown]
# ## 1. A placebo
#
# A seller compares the corridor with the control area on the days when the ionizer was on. Try that
# analysis where it should find nothing. On the days when it was *off*, by what percentage did the
# corridor's total rain exceed the control area's? Call the answer `placebo`. For 12%, give 12.

# %% answer="placebo"
# BEGIN SOLUTION
off_totals = days[days["on"] == 0].sum()
placebo = 100 * (off_totals["corridor"] / off_totals["control"] - 1)
# END SOLUTION

# %% check="placebo" points=2
assert np.ndim(placebo) == 0, "placebo should be one number, in percent."
# BEGIN HIDDEN TESTS
why = "Add up each area's rain over the days that were off, and only then divide."
assert abs(placebo / solution["placebo"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 2. Did more rain fall?
#
# The switch was randomised, and the corridor was not. So take the corridor's total rain when on,
# over its total when off. Divide that by the same ratio for the control area, which shows how much
# wetter the "on" days were by nature. Give this `double_ratio`, in which 1 means no effect.

# %% answer="double_ratio"
# BEGIN SOLUTION
totals = days.groupby("on").sum()
ratios = totals.loc[1] / totals.loc[0]
double_ratio = ratios["corridor"] / ratios["control"]
# END SOLUTION

# %% check="double_ratio" points=2
assert np.ndim(double_ratio) == 0 and double_ratio > 0, "Give one positive number."
# BEGIN HIDDEN TESTS
why = "Use all four totals. Means of the wet gauges would miss a change in how often it rains."
assert abs(double_ratio / solution["double_ratio"] - 1) < 0.001, why
# END HIDDEN TESTS

# %% [markdown]
# ## 3. Could it be luck?
#
# Suppose that the ionizer changed no reading. Work out the double ratio that this same rain would
# have given under every row of `schedules`, and find the one-sided `p_value` for *more* rain. The
# real schedule is among the rows, so the answer is exact.
#
# *Hint:* `schedules @ days["control"].to_numpy()` is the control area's total when on, under every
# schedule at once. A loop over pandas tables would be slow.


# %% answer="p_value"
# BEGIN SOLUTION
def double_ratios(corridor, on):
    control = days["control"].to_numpy()
    return (on @ corridor) / ((1 - on) @ corridor) * ((1 - on) @ control) / (on @ control)


corridor = days["corridor"].to_numpy()
is_real = (schedules == on).all(axis=1)
null = double_ratios(corridor, schedules)
p_value = np.mean(null >= null[is_real])
# END SOLUTION

# %% check="p_value" points=2
assert np.ndim(p_value) == 0 and 0 <= p_value <= 1, "p_value should be one number, from 0 to 1."
# BEGIN HIDDEN TESTS
why = "Keep the rain fixed, and find the share of schedules whose ratio is at least the real one."
assert abs(p_value - solution["p_value"]) < 1.5 / 2**14, why  # Rounding may drop the real one.
# END HIDDEN TESTS

# %% [markdown]
# ## 4. Test the brochure
#
# "Not shown" is not "shown not to work". The seller's brochure says that the ionizer multiplies
# every reading in its corridor by 1.25. Suppose so, and recover the rain that would have fallen
# without it. Repeat your test on that rain, and give the *two-sided* p-value, twice the smaller
# tail, as `p_brochure`. Is a gain of 25% inside your 95% interval?

# %% answer="p_brochure"
# BEGIN SOLUTION
supposed = double_ratios(corridor / np.where(on, 1.25, 1), schedules)
tails = np.mean(supposed >= supposed[is_real]), np.mean(supposed <= supposed[is_real])
p_brochure = min(1, 2 * min(tails))
# END SOLUTION

# %% check="p_brochure" points=2
assert np.ndim(p_brochure) == 0 and 0 <= p_brochure <= 1, "Give one number, from 0 to 1."
# BEGIN HIDDEN TESTS
why = "Divide the corridor's rain by 1.25 on the days that were really on, and only then shuffle."
assert abs(p_brochure - solution["p_brochure"]) < 2.5 / 2**14, why
# END HIDDEN TESTS

# %% [markdown]
# ## 5. What would settle it?
#
# Go back to the double ratios of question 3. The standard deviation of their natural logs, over all
# the schedules, measures this trial's noise. Suppose that it shrinks as the standard error of a
# mean does. How many days in all would bring it down to 0.05, or about 5% of the rain? Call the
# answer `days_needed`.

# %% answer="days_needed"
# BEGIN SOLUTION
days_needed = len(days) * (np.log(null).std() / 0.05) ** 2
# END SOLUTION

# %% check="days_needed" points=2
assert np.ndim(days_needed) == 0 and days_needed > 0, "Give one positive number, of days."
# BEGIN HIDDEN TESTS
why = "To halve a standard error takes four times the days. Count days, and not pairs."
assert abs(days_needed - solution["days_needed"]) < 2.5, why  # You may round up to a whole pair.
# END HIDDEN TESTS
