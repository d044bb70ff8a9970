"""A trial's schedule, and the other schedules that its blocks could have given."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from rainattr.arrays import Array, Index


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each day's pattern of switches, and the blocks within which days may swap patterns.

    This is the package's one shuffler. Another schedule is written as its *sources*: for each day,
    the day whose pattern it takes. Several schedules stand side by side, a column for each.

    Days that were switched together form a *spell*. Only its first day, the *leader*, is shuffled,
    and the others follow.
    """

    switches: pd.DataFrame  # A row for each day. A device that is not deployed has no value.
    block: Index
    spell: Index | None = None  # Without it, each day is its own.

    @classmethod
    def of(cls, switches: pd.DataFrame, labels: pd.Series | None) -> "Schedule":
        """A block is the days with one label, and the same devices deployed."""
        groups = pd.DataFrame(switches.notna().to_numpy())
        groups["label"] = 0 if labels is None else pd.factorize(labels)[0]
        return cls(switches, _number_rows(groups))

    def in_spells(self, labels: pd.Series) -> "Schedule":
        """A spell is the days of one block that have one label."""
        groups = pd.DataFrame({"block": self.block, "label": pd.factorize(labels)[0]})
        return replace(self, spell=_number_rows(groups))

    @cached_property
    def leader(self) -> Index:
        """For each day, the first of its spell."""
        if self.spell is None:
            return np.arange(len(self.block))
        return np.unique(self.spell, return_index=True)[1][self.spell]

    @cached_property
    def blocks(self) -> list[Index]:
        """The leaders of each block."""
        leaders = np.unique(self.leader)
        return [leaders[each] for each in members(self.block[leaders], self.block.max() + 1)]

    @cached_property
    def pattern(self) -> Index:
        """Which of the distinct patterns each day has."""
        return _number_rows(self.switches)

    @property
    def real(self) -> Index:
        """The sources of the schedule that the trial had."""
        return np.arange(len(self.block))[:, None]

    def chance_of(self, is_wanted: np.ndarray) -> Array:
        """For each day, the chance that a shuffle gives it the pattern of a wanted day."""
        leaders = np.unique(self.leader)
        block = self.block[leaders]
        return (np.bincount(block, is_wanted[leaders]) / np.bincount(block))[self.block]

    def draw(self, rng: np.random.Generator, size: int) -> Index:
        """Shuffle every block, `size` times."""
        return self._shuffle(rng, self._stacks_by_length, size)

    def draw_one(self, rng: np.random.Generator) -> Index:
        """The same once, taking the blocks in the order that stored permutation tests did."""
        return self._shuffle(rng, self._stacks_in_order, 1)[:, 0]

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
        return sources[self.leader]

    def _shuffle(self, rng: np.random.Generator, stacks: list[Index], size: int) -> Index:
        sources = np.empty((len(self.block), size), dtype=np.intp)
        for days in stacks:
            shuffled = rng.permuted(np.broadcast_to(days, (size, *days.shape)), axis=2)
            sources[days.ravel()] = shuffled.reshape(size, -1).T
        return sources[self.leader]

    @cached_property
    def _stacks_by_length(self) -> list[Index]:
        return _stacked(sorted(self.blocks, key=len))

    @cached_property
    def _stacks_in_order(self) -> list[Index]:
        return _stacked(self.blocks)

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


def _stacked(blocks: list[Index]) -> list[Index]:
    """Successive blocks of one length as one array, which a single call shuffles."""
    return [np.array([*alike]) for _, alike in groupby(blocks, len)]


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
