# %% [markdown]
# # Sums
#
# A gauge costs $40 and a mast $90, or $5–$10 a day, for $n$ days.

# %% tags=["parameters"]
seed = 1

# %%
import pandas as pd

from rainattr import show

show.text(f"The sum is {seed + 5.68:.2f}.")

# %%
show.table(pd.DataFrame({"sum": [seed + 11.52]}))

# %%
print(seed + 4167)
