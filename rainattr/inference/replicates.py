"""What the bootstrap and the permutation test share: replicates are made a batch at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rainattr.arrays import Array
from rainattr.inference.record import Record
from rainattr.inference.runner import Need, stream
from rainattr.memory import NUMBER
from rainattr.model import footprint
from rainattr.model.basis import Unfittable
from rainattr.model.batch import FitBatch

SINGLE_FITS_A_TASK = 128
FAILURES = (Unfittable, np.linalg.LinAlgError)


def single_task_size(fit: FitBatch) -> int:
    """How many replicates make a task, where each has its own design or is slow to fit."""
    return SINGLE_FITS_A_TASK if fit.errors.fits_in_batches else 4


def need_of_rows(record: Record) -> Need:
    """Every row is kept, and a summary holds a few copies of θ or of the treatment effects."""
    return Need(record.blank(1).nbytes, NUMBER * (4 * len(record.estimators) + 4))


class Replicates(ABC):
    """Work for the runner. Checkpoints depend on the sizes of its batches and its tasks."""

    def __init__(self, record: Record) -> None:
        self.record, self.fit = record, record.fit
        self.batch_size, self.task_size = 1, single_task_size(record.fit)

    def __call__(self, seed: int, task: range) -> Array:
        return self.make(stream(seed, task.start), len(task))

    @property
    def need(self) -> Need:
        design = self.fit.design
        return need_of_rows(self.record)._replace(
            task=self.task_bytes, shared=footprint.of_design(design)
        )

    @property
    def task_bytes(self) -> int:
        """As it stands, for replicates that each have their own design."""
        design, predictors = self.fit.design, self.record.predictors
        fitting = footprint.of_design(design) + self.fit.errors.footprint(design, True)
        if predictors is not None:
            fitting += max(footprint.of_logistic(*predictors.shape), footprint.of_design(design))
        return fitting + footprint.of_batch(design, 1, 8)

    def make(self, rng: np.random.Generator, count: int) -> Array:
        rows = self.record.blank(count)
        for start in range(0, count, self.batch_size):
            batch = rows[start : start + self.batch_size]
            with suppress(*FAILURES):
                batch[:] = self.batch(rng, len(batch))
        return rows

    @abstractmethod
    def batch(self, rng: np.random.Generator, size: int) -> Array:
        """Draw some replicates, refit them, and record a row for each."""


class NewDesigns(Replicates):
    """Replicates that keep the observed rain, and change the design."""

    # Fits a batch of draws at once, where the design allows it.
    together: Callable[[Any], FitBatch] | None = None
    arrays_by_row = 7  # that such a batch holds at once

    @property
    def task_bytes(self) -> int:
        if self.together is None:
            return super().task_bytes
        return footprint.of_batch(self.fit.design, self.batch_size, self.arrays_by_row)

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Any: ...

    @abstractmethod
    def refit(self, draw: Any) -> FitBatch: ...

    def batch(self, rng: np.random.Generator, size: int) -> Array:
        draws = self.draw(rng, size)
        rows = self.record(self.together(draws)) if self.together else self.record.blank(size)
        # What a batch cannot fit to full precision, it leaves as NaN.
        for i in np.flatnonzero(np.isnan(rows[:, 0])):
            rows[i] = self.alone(draws[i])
        return rows

    def alone(self, draw: Any) -> Array:
        with suppress(*FAILURES):
            return self.record(self.refit(draw))
        return self.record.blank(1)
