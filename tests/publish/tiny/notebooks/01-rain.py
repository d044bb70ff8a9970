# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Rain
#
# The gain is $\theta$, as [the sums](02-sums.ipynb) show.

# %% tags=["parameters"]
data = "oman"
replicates = 1000
level = 0.95
days = [10, 20]
keep = "Year=2013"
quick = False

# %% tags=["settings", "remove-cell"]
if quick:
    replicates = min(replicates, 20)

# %%
import matplotlib.pyplot as plt

from rainattr import show

# %% tags=["remove-input", "front-answer"]
show.text(f"On {data}, {replicates} replicates of {keep} give [a gain](02-sums.ipynb).")

# %% tags=["hide-input", "front-answer"]
plt.plot(days)
show.figure("Rain rises with $t$.", alt="A line that's rising: steeply.")

# %% [markdown] tags=["key-ideas", "explorable-bias"]
# ## Key ideas
#
# - Rain falls.

# %% [markdown] tags=["exercise"]
# **Exercise 1.** Multiply.

# %% [markdown] tags=["solution"]
# The secret is to multiply.

# %% tags=["solution"]
print(1234 * 3)
