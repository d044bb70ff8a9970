"""What rainattr is timed against. The peers only fit: they draw nothing and estimate no θ."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM

from benchmarks.timing import Run
from rainattr.model.design import Design


def floor(design: Design, batch: int, count: int = 10_000) -> Run:
    """Touch a replicate's data once: draw and gather N indices, form W'v, and exponentiate."""
    rng, pool, batches = np.random.default_rng(1), np.log(design.rain), count // batch

    def touch() -> None:
        for _ in range(batches):
            v = pool.take(rng.integers(len(pool), size=(batch, len(pool))))
            np.dot(v, design.w)
            np.exp(v)

    return touch, batch * batches


def statsmodels(design: Design) -> Run:
    return lambda: MixedLM(np.log(design.rain), design.w, design.day).fit(reml=True), 1


def r(design: Design, positions: np.ndarray) -> dict[str, float]:
    """Seconds for one `lme4::refit` and for one spatial fit by nlme, if R has them."""
    check = ["Rscript", "-e", "library(lme4); library(nlme)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print("lme4 and nlme are skipped: R, or one of the two, is not installed.")
        return {}
    table = pd.DataFrame(design.w).add_prefix("w").assign(v=np.log(design.rain), day=design.day)
    table[["latitude", "longitude"]] = positions
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "design.csv"), index=False)
        done = subprocess.run(
            ["Rscript", Path(__file__).with_name("peers.R"), path],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            check=True,
        )
    return dict(zip(["lme4", "nlme"], map(float, done.stdout.split()), strict=True))
