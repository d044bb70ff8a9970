"""Draw the schedule of a new trial."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rainattr.arrays import Index
from rainattr.errors import InputError, choose
from rainattr.inference.runner import Seed, seed_of, stream, whole_number
from rainattr.tables.names import fold, tidy
from rainattr.trials.schedules.blocks import Schedule
from rainattr.trials.terms import MAX_COLUMNS

BLOCK_DAYS = {"pairs": 2, "balanced": 10}
MAX_DAYS = 36_600  # a century


def draw_schedule(
    devices: str | Sequence[str],
    start: str | datetime.date,
    days: int,
    *,
    design: str = "pairs",
    rng: Seed,
) -> pd.DataFrame:
    """Draw at random which devices are on, on each day of a trial.

    Each device is on for half the days of each block. Half of the devices are on each day, to
    within one. Every order of a block's days is as likely as any other, which is what
    `rerandomise` supposes when `[randomisation]` has ``blocks = "block"``.

    Parameters
    ----------
    devices : list of str
        Their names, which become those of the switches' columns.
    start : str or date
        The first day, such as "2027-06-01".
    days : int
        An even number.
    design : str
        "pairs" for blocks of 2 days, or "balanced" for blocks of 10, of which the last may be
        shorter.
    rng : int or Generator
        The seed. It has no default, as every trial would then have the same schedule.

    Returns
    -------
    DataFrame
        A row for each day: its `date`, its `block`, and 1 or 0 for each device. A block bears its
        first date as a number, such as 20270601, so that no two seasons share one.

    Examples
    --------
    >>> import rainattr
    >>> schedule = rainattr.draw_schedule(["North", "South"], "2027-06-01", 6, rng=7)
    >>> schedule.groupby("block")["North"].sum().to_dict()
    {20270601: 1, 20270603: 1, 20270605: 1}
    """
    names, first = _names(devices), _date(start)
    length = whole_number("The number of days", days, 2, MAX_DAYS)
    if length % 2:
        raise InputError(
            f"A device cannot be on for half of {length:,} days. Give {length - 1} or {length + 1}."
        )
    block = blocks(length, choose("design", design, BLOCK_DAYS))
    table = pd.DataFrame(draw_switches(stream(seed_of(rng)), block, len(names)), columns=names)
    table.insert(0, "date", pd.date_range(first, periods=length, unit="s"))
    first_dates = table["date"].groupby(block).transform("first")
    table.insert(1, "block", first_dates.dt.strftime("%Y%m%d").astype(np.int64))
    return table


def blocks(days: int, design: str) -> Index:
    """The block of each day, from 0."""
    return np.arange(days) // BLOCK_DAYS[design]


def draw_switches(rng: np.random.Generator, block: Index, devices: int) -> Index:
    """1 or 0 for each day and device. Each block must have an even number of days."""
    half_on = rng.permuted(np.tile(np.arange(devices) % 2, (len(block) // 2, 1)), axis=1)
    with_opposites = np.stack([half_on, 1 - half_on], axis=1).reshape(len(block), devices)
    # The last step is the very shuffle that rerandomisation will repeat.
    return with_opposites[Schedule(pd.DataFrame(with_opposites), block).draw(rng, 1)[:, 0]]


def _names(devices: str | Sequence[str]) -> list[str]:
    """Names that will read back from a file as they were written."""
    names = [tidy(name) for name in ([devices] if isinstance(devices, str) else devices)]
    whole_number("The number of devices", len(names), 1, MAX_COLUMNS)
    taken = {"date": "the column of dates", "block": "the column of blocks"}
    for name in names:
        if not name:
            raise InputError("A device has no name. Give one to each, as in North,South.")
        if name[0] in "=+-@":
            raise InputError(
                f"A spreadsheet would take the name {name!r} for a formula. Start it with a letter."
            )
        if fold(name) in taken:
            raise InputError(f"The name {name!r} is taken by {taken[fold(name)]}. Choose another.")
        taken[fold(name)] = f"the device {name!r}"
    return names


def _date(start: str | datetime.date) -> datetime.date:
    """Only the year first, since 01/06/2027 is a different day in different countries."""
    try:
        date = datetime.datetime.fromisoformat(str(start).strip()).date()
    except ValueError:
        raise InputError(
            f"The start, {start!r}, is not a date with the year first. Write it as 2027-06-30."
        ) from None
    if not 1900 <= date.year < 3000:
        raise InputError(f"The start is in the year {date.year}. Give a year from 1900 to 2999.")
    return date
