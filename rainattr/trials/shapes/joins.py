"""Join further tables to the readings, by day, by gauge or by both."""

import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainattr.arrays import Index, Mask
from rainattr.errors import InputError, blame, count, quoted
from rainattr.tables import cells
from rainattr.tables.names import fold
from rainattr.trials.spec import Spec


class Joined(NamedTuple):
    """A further file, with its columns typed."""

    name: str
    table: pd.DataFrame
    used: Collection[str]  # the columns that the spec names


class _Match(NamedTuple):
    """What became of the keys of one file."""

    name: str
    keys: pd.DataFrame
    has_partner: Mask  # for each reading


class Joiner:
    """The readings, which keep their rows and gain the columns of each table that is added."""

    def __init__(self, table: pd.DataFrame, name: str, spec: Spec) -> None:
        self.table, self.name, self.spec = table, name, spec
        self._notes: list[str] = []
        # Files with the same columns share the work, as a schedule for each season does.
        self._matches: dict[frozenset[str], list[_Match]] = {}
        self._switches = spec.randomisation.switches if spec.randomisation else ()
        self._rowless: list[pd.DataFrame] = []
        # For each schedule that has blocks: the readings that it covers, and what was added.
        self._seasons: list[tuple[Mask, int]] = []
        self._last_block = 0

    def add(self, file: Joined) -> None:
        with blame(file.name):
            self._add(file.table, file.name, file.used)

    def _add(self, other: pd.DataFrame, name: str, used: Collection[str]) -> None:
        keys = [key for key in (self.spec.day, self.spec.gauge) if key and key in other]
        if not keys:
            wanted = repr(self.spec.gauge) if self.spec.gauge else "one that the spec calls `gauge`"
            raise InputError(
                f"it has no column to be joined on, neither {self.spec.day!r} nor {wanted}. Its "
                f"columns are {quoted(other.columns)}. Rename one, or correct the spec."
            )
        if absent := [key for key in keys if key not in self.table]:
            raise InputError(f"it is joined on {absent[0]!r}, which {self.name} lacks. Add it.")
        if (is_blank := other[keys].isna().any(axis=1)).any():
            rows = f"{count(is_blank.sum(), 'row')}, such as row {is_blank.idxmax()},"
            self._notes.append(f"{name}: skipped {rows} with no {' or '.join(map(repr, keys))}.")
            other = other[~is_blank]
        if self.spec.day in keys and self.spec.randomisation:
            ours, theirs = _codes(self.table[self.spec.day], other[self.spec.day])
            other = self._numbered_on(other, np.isin(ours, theirs))
            self._rowless.append(other[~np.isin(theirs, ours)])
        partner = self._partners(other, name, keys)
        match = _Match(name, other[keys], partner >= 0)
        self._matches.setdefault(frozenset(other), []).append(match)

        gained = other.drop(columns=keys).reset_index(drop=True).reindex(partner)
        gained.index = self.table.index
        shared = [column for column in gained if column in self.table]
        self.table = pd.concat([self.table, gained.drop(columns=shared)], axis="columns")
        for column in (column for column in shared if column in used):
            self.table[column] = self._merged(gained[column], other.index[partner])

    def refuse_unmatched_gauges(self, is_wanted: Mask) -> None:
        """A gauge that each side has and the other lacks is likely one gauge, spelt in two ways."""
        gauge = self.spec.gauge
        for matches in (each for each in self._matches.values() if gauge in each[0].keys):
            listed = pd.concat([match.keys[gauge].astype(object) for match in matches])
            ours, theirs = _codes(self.table[gauge], listed)
            unlisted = self.table[gauge][is_wanted & (ours >= 0) & ~np.isin(ours, theirs)].unique()
            unread = listed[~np.isin(theirs, ours)].unique()
            if len(unlisted) and len(unread):
                raise InputError(
                    f"{matches[0].name}: it has no row for {quoted(map(cells.label, unlisted))}, "
                    f"and {self.name} has none for {quoted(map(cells.label, unread))}. Spell each "
                    "gauge alike in both. If they are other gauges, list the former under [drop]."
                )

    def warnings(self, stays: Mask) -> list[str]:
        """Of the keys that found no partner."""
        lacking = []
        for matches in self._matches.values():
            keys = list(matches[0].keys)
            has_partner = np.any([match.has_partner for match in matches], axis=0)
            if len(alone := self.table.loc[stays & ~has_partner, keys].dropna()):
                lacking.append(
                    f"{' or '.join(match.name for match in matches)} has no row for "
                    f"{self._named(alone, keys)}, in {count(len(alone), 'row')} of {self.name}."
                )
        return lacking + self._notes

    def unscheduled(self) -> Mask:
        """Days outside the trial, which would otherwise pass for days with every device off."""
        in_schedules = [
            match.has_partner
            for columns, matches in self._matches.items()
            if not columns.isdisjoint(self._switches)
            for match in matches
        ]
        if not in_schedules:
            return np.zeros(len(self.table), dtype=bool)
        has_switch = self.table.filter(self._switches).notna().any(axis=1).to_numpy()
        return ~np.any(in_schedules, axis=0) & ~has_switch

    def rowless(self) -> pd.DataFrame | None:
        """A row for each scheduled day that has no reading, as a dry day has none in a tip log."""
        if not (parts := [part for part in self._rowless if len(part)]):
            return None
        rows = pd.concat([part.astype(object) for part in parts], ignore_index=True)
        days = rows.groupby(rows[self.spec.day].map(_spelling)).first()
        return days[days.filter(self._switches).notna().any(axis=1)].infer_objects()

    def _numbered_on(self, other: pd.DataFrame, covers: np.ndarray) -> pd.DataFrame:
        """A season that numbers its blocks from 1 goes on from where the earlier ones end."""
        name = self.spec.randomisation and self.spec.randomisation.blocks
        if not name or name not in other or not pd.api.types.is_integer_dtype(other[name]):
            return other
        same_season = (added for rows, added in self._seasons if (rows & covers).any())
        added = next(same_season, self._last_block if other[name].min() == 1 else 0)
        self._seasons.append((covers, added))
        self._last_block = max(self._last_block, other[name].max() + added)
        ours = self.table.get(name)
        if pd.api.types.is_numeric_dtype(ours) and ours[covers].min() <= added:
            # The readings number them as the file does.
            self.table = self.table.assign(**{name: ours.mask(covers, ours + added)})
        return other.assign(**{name: other[name] + added})

    def _partners(self, other: pd.DataFrame, name: str, keys: list[str]) -> Index:
        """For each reading, the position of its row in the other table, or -1."""
        pairs = [_codes(self.table[key], other[key]) for key in keys]
        ours, theirs = (pd.MultiIndex.from_arrays(side) for side in zip(*pairs, strict=True))
        if (is_repeat := theirs.duplicated(keep=False)).any():
            rows = other.index[theirs == theirs[is_repeat.argmax()]]
            cure = "Keep one row for each."
            if not self.spec.gauge:
                cure += " If its rows are of gauges, name `gauge` in the spec."
            elif keys == [self.spec.gauge]:
                cure = (
                    "If one is a copy, delete it. If a gauge was moved, keep both positions: add "
                    f"the column {self.spec.day!r}, and give the file a row for each gauge and day."
                )
            raise InputError(
                f"it has several rows for {self._named(other[is_repeat], keys)}. The first is in "
                f"rows {rows[0]} and {rows[1]}. {cure}"
            )
        partner = theirs.get_indexer(ours)
        if (partner < 0).all():
            raise InputError(
                f"none of its {self._named(other, keys)} is among those of {self.name}, which has "
                f"{self._named(self.table, keys)}. Write them alike in both, or take the file out "
                "of `join`. It adds columns to the readings; further readings go below them."
            )
        if (is_idle := np.bincount(partner + 1, minlength=len(other) + 1)[1:] == 0).any():
            idle = self._named(other[is_idle], keys)
            self._notes.append(f"{self.name} has no row for {idle} of {name}.")
        return partner

    def _merged(self, theirs: pd.Series, rows: pd.Index) -> pd.Series:
        """A column that two tables have must agree, and each fills the other's gaps."""
        ours = self.table[theirs.name]
        both = (ours.notna() & theirs.notna()).to_numpy()
        if (differs := np.not_equal(*_codes(_states(ours), _states(theirs))) & both).any():
            i = differs.argmax()
            raise InputError(
                f"column {ours.name!r}, row {rows[i]}: {cells.label(theirs.iloc[i])!r} differs "
                f"from the {cells.label(ours.iloc[i])!r} that row {ours.index[i]} of {self.name} "
                "has already. Correct one, or keep the column in one file."
            )
        more, plan = theirs[ours.isna()].dropna(), self.spec.randomisation
        # One block may straddle two files.
        if plan and ours.name == plan.blocks and more[more.isin(ours)].nunique() > 1:
            raise InputError(
                f"column {ours.name!r} numbers its blocks as an earlier file does, which would "
                "merge blocks that were drawn apart. Number them on from where that file ends."
            )
        return ours if more.empty else _filled(ours, theirs)

    def _named(self, rows: pd.DataFrame, keys: list[str]) -> str:
        """Such as "2 gauges ('G7', 'G8')"."""
        noun = "gauge-day" if keys[1:] else "day" if keys == [self.spec.day] else "gauge"
        distinct = rows[keys].drop_duplicates()
        names = [" ".join(map(cells.label, row)) for row in distinct.head(8).to_numpy(object)]
        more = ", ..." if len(distinct) > len(names) else ""
        return f"{count(len(distinct), noun)} ({quoted(names)}{more})"


def _filled(ours: pd.Series, theirs: pd.Series) -> pd.Series:
    either = np.where(ours.isna(), theirs.astype(object), ours.astype(object))
    filled = pd.Series(either, ours.index, name=ours.name).infer_objects()
    # One season's file may write yes and no, and the next one's Y and N, or 1 and 0.
    return cells.labels(filled, cells.Style()) if cells.is_text(filled) else filled


def _states(column: pd.Series) -> pd.Series:
    """With the words for on and off as 1 and 0."""
    if not cells.is_text(column):
        return column
    return column.map(lambda value: cells.SWITCH_WORDS.get(fold(value), value), na_action="ignore")


def _codes(ours: pd.Series, theirs: pd.Series) -> tuple[Index, Index]:
    """Numbers that are equal where two files mean the same, and -1 for no value."""
    (our_codes, our_values), (their_codes, their_values) = ours.factorize(), theirs.factorize()
    sides = [list(map(_spelling, values)) for values in (our_values, their_values)]
    # A spreadsheet turns 007 into 7.
    bare = [[re.sub(r"^0+(?=\d+$)", "", text) for text in side] for side in sides]
    if all(len(set(short)) == len(set(side)) for short, side in zip(bare, sides, strict=True)):
        sides = bare
    shared = pd.factorize(np.array(sides[0] + sides[1], dtype=object))[0]
    our_shared, their_shared = (np.append(part, -1) for part in np.split(shared, [len(our_values)]))
    return our_shared[our_codes], their_shared[their_codes]


def _spelling(value: object) -> str:
    if isinstance(value, datetime.date):
        return f"{value:%Y%m%d}"
    return str(cells.sort_key(cells.label(value)))
