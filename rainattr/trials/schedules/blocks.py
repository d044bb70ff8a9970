"""A trial's schedule, and the other schedules that its blocks could have given."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rainattr.arrays import Index


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each day's pattern of switches, and the blocks within which days may swap patterns.

    Another schedule is written as its *sources*: for each day, the day whose pattern it takes.
    Several schedules stand side by side, a column for each.
    """

    switches: pd.DataFrame  # A row for each day. A device that is not deployed has no value.
    block: Index

    @classmethod
    def of(cls, switches: pd.DataFrame, labels: pd.Series | None) -> "Schedule":
        """A block is the days with one label, and the same devices deployed."""
        groups = pd.DataFrame(switches.notna().to_numpy())
        groups["label"] = 0 if labels is None else pd.factorize(labels)[0]
        return cls(switches, _number_rows(groups))

    @cached_property
    def blocks(self) -> list[Index]:
        """The days of each block."""
        return members(self.block, self.block.max() + 1)

    @cached_property
    def pattern(self) -> Index:
        """Which of the distinct patterns each day has."""
        return _number_rows(self.switches)

    @property
    def real(self) -> Index:
        """The sources of the schedule that the trial had."""
        return np.arange(len(self.block))[:, None]

    def draw(self, rng: np.random.Generator, size: int) -> Index:
        """Shuffle the days of every block, `size` times."""
        sources = np.empty((len(self.block), size), dtype=np.intp)
        for days in self._blocks_by_length:
            shuffled = rng.permuted(np.broadcast_to(days, (size, *days.shape)), axis=2)
            sources[days.ravel()] = shuffled.reshape(size, -1).T
        return sources

    def count(self, most: int) -> int | None:
        """How many distinct schedules there are, or None if there are over `most`."""
        total = 1
        for _, _, repeats in self._urns:
            if (total := total * _arrangements(repeats, most)) > most:
                return None
        return total

    def listed(self, numbers: range) -> Index:
        """These of the distinct schedules, which are numbered from 0 to their `count`."""
        sources = np.repeat(self.real, len(numbers), axis=1)
        rest, each = np.array(numbers, dtype=np.int64), np.arange(len(numbers))
        for days, examples, repeats in self._urns:
            ways = np.full(len(rest), _arrangements(repeats, math.inf), dtype=np.int64)
            rest, rank = np.divmod(rest, ways)
            left = np.repeat(repeats[:, None], len(rest), axis=1)
            for place, day in enumerate(days):
                # The arrangements of what is left fall into runs, by the pattern that comes next.
                runs = ways * left // (len(days) - place)
                ends = runs.cumsum(axis=0)
                pattern = (ends <= rank).sum(axis=0)
                ways = runs[pattern, each]
                rank -= ends[pattern, each] - ways
                left[pattern, each] -= 1
                sources[day] = examples[pattern]
        return sources

    @cached_property
    def _blocks_by_length(self) -> list[Index]:
        """Blocks of one length are shuffled in one call."""
        days = np.argsort(self.block, kind="stable")
        length = np.bincount(self.block)[self.block[days]]
        return [days[length == n].reshape(-1, n) for n in np.unique(length)]

    @cached_property
    def _urns(self) -> list[tuple[Index, Index, Index]]:
        """For each block that varies: its days, a day with each pattern, and how many have it."""
        pattern, urns = self.pattern, []
        for days in self.blocks:
            _, first, repeats = np.unique(pattern[days], return_index=True, return_counts=True)
            if len(repeats) > 1:
                urns.append((days, days[first], repeats))
        return urns


def members(group: Index, count: int) -> list[Index]:
    """The positions, in order, that belong to each of the groups from 0 to `count`."""
    ends = np.cumsum(np.bincount(group, minlength=count))
    return np.split(np.argsort(group, kind="stable"), ends[:-1])


def _number_rows(table: pd.DataFrame) -> Index:
    """Number the distinct rows, in the order in which they first occur."""
    return table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()


def _arrangements(repeats: Index, most: float) -> int:
    """The multinomial coefficient, or else some number over `most`."""
    ways, placed = 1, 0
    for repeat in repeats.tolist():
        placed += repeat
        if (ways := ways * math.comb(placed, repeat)) > most:
            break
    return ways
