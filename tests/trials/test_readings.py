"""A gauge has one amount of its own at one time."""

import re

import numpy as np
import pandas as pd
import pytest

from rainattr import InputError
from rainattr.book_files import book_root

MIDNIGHT = {"day_starts": "00:00"}


@pytest.fixture
def logged(tidy):
    """Each day's rain from a logger that writes every three hours, in tenths of a mm."""
    rng = np.random.default_rng(1)
    tenths = [rng.multinomial(round(10 * mm), rng.dirichlet([0.2] * 8)) for mm in tidy.rain]
    rows = tidy.loc[tidy.index.repeat(8)].reset_index(drop=True)
    hours = pd.to_timedelta(np.tile(np.arange(1, 24, 3), 200), unit="h")
    return rows.assign(date=rows.date + hours, rain=np.ravel(tenths) / 10)


@pytest.fixture
def tips(tidy):
    """A row for each tip of 0.1 mm, many of them in the same minute."""
    rows = tidy.loc[tidy.index.repeat((10 * tidy.rain).round().astype(int))]
    minutes = np.random.default_rng(1).integers(600, 660, len(rows))
    rows = rows.assign(date=rows.date + pd.to_timedelta(minutes, unit="min"), rain=0.1)
    return rows.sort_values(["gauge", "date"], ignore_index=True)


def recipe(name, **tables):
    """Run the manual's lines that make the table of this name."""
    page = (book_root() / "book/reference/shapes.md").read_text(encoding="utf-8")
    (code,) = (code for code in re.findall(r"(?s)```python\n(.*?)```", page) if name in code)
    exec(code, tables := {"pd": pd} | tables)
    return tables[name]


def test_copies_count_once_and_rivals_are_refused(tidy, load_files, is_tidy):
    twice = pd.concat([tidy, tidy[30:45]], ignore_index=True)
    trial = load_files(twice.to_csv())
    assert is_tidy(trial) and trial.tally["left out: a copy of another row"] == 15
    twice.loc[201, "rain"] += 0.1
    with pytest.raises(InputError, match="rows 33 and 203 are both for G2 at 2021-07-01"):
        load_files(twice)


@pytest.mark.parametrize(
    "paste", [lambda t: pd.concat([t, t[100:140]]), lambda t: t.loc[t.index.repeat(2)]]
)
def test_with_no_gauges_a_table_that_is_there_twice_is_refused(paste, tidy, load_files):
    with pytest.raises(InputError, match="pasted twice"):
        load_files(paste(tidy), gauge=None)


def test_rows_that_are_alike_by_chance_are_no_copies(tidy, load_files):
    coarse = tidy[["date", "seeded"]].assign(rain=(tidy.rain / 4).round())
    assert len(load_files(coarse, gauge=None, downwind={"exposures": "seeded"}).table) == 200


def test_a_loggers_copies_count_once_and_its_rivals_are_refused(logged, load_files, is_tidy):
    twice = pd.concat([logged, logged[403:700]], ignore_index=True)
    assert is_tidy(load_files(twice, **MIDNIGHT))
    twice.loc[1600, "rain"] += 0.1
    with pytest.raises(InputError, match="rows 405 and 1602"):
        load_files(twice, **MIDNIGHT)


def test_tips_in_one_minute_are_summed_unless_a_whole_run_repeats(tips, load_files, is_tidy):
    assert tips.duplicated().any() and is_tidy(load_files(tips, **MIDNIGHT))
    with pytest.raises(InputError, match="pasted twice"):
        load_files(pd.concat([tips, tips[500:600]]), **MIDNIGHT)


def test_a_zero_every_hour_makes_no_fixed_interval_of_a_log_of_tips(
    tips, tidy, load_files, is_tidy
):
    beats = [tidy.assign(date=tidy.date + pd.Timedelta(hours=h), rain=0.0) for h in range(24)]
    assert is_tidy(load_files(pd.concat([tips, *beats]), **MIDNIGHT))


def test_a_day_that_lacks_readings_has_no_value(logged, tidy, load_files, is_tidy):
    tidy.loc[[2, 50], "rain"] = np.nan
    logged["flag"] = np.where(logged.index == 8 * 50 + 3, "bad", "")
    trial = load_files(logged.drop(index=range(16, 19)), drop={"flag": "bad"}, **MIDNIGHT)
    assert is_tidy(trial) and "gave no value to 2 gauge-days" in trial.warnings[0]


def test_another_element_takes_nothing_from_a_days_rain(logged, load_files, is_tidy):
    frost = logged.assign(date=logged.date + pd.Timedelta("1min"), rain=-4.5, element="TMIN")
    both = pd.concat([logged.assign(element="RR"), frost])
    assert is_tidy(load_files(both, keep={"element": "RR"}, **MIDNIGHT))


def test_a_code_is_sought_before_the_readings_are_summed(logged, load_files):
    logged.loc[20, "rain"] = 888.8
    with pytest.raises(InputError, match=r"row 22: '888\.8'"):
        load_files(logged, **MIDNIGHT)


@pytest.mark.parametrize("gauge", ["gauge", None])
def test_rows_of_totals_are_refused_by_any_name(gauge, tidy, load_files, is_tidy):
    totals = tidy.groupby("date", as_index=False).agg(
        {"temp": "max", "seeded": "max", "rain": "sum"}
    )
    both = pd.concat([tidy, totals.assign(gauge="Alle", height=5)])
    with pytest.raises(InputError, match="total"):
        load_files(both, gauge=gauge)
    assert is_tidy(load_files(both, gauge=gauge, drop={"gauge": "Alle"}))


@pytest.mark.parametrize("gauge", ["gauge", None])
def test_a_counter_that_is_read_daily_is_refused(gauge, tidy, load_files):
    so_far = tidy.groupby(["gauge", tidy.date.dt.month]).rain.cumsum().round(1)
    table = tidy.assign(rain=so_far)
    if not gauge:
        table = table[table.gauge == "G1"].assign(rain=tidy.rain[::5].cumsum())
    with pytest.raises(InputError, match="running total"):
        load_files(table, gauge=gauge)


def test_one_counter_among_the_gauges_is_named(tidy, load_files):
    so_far = tidy.groupby("gauge").rain.cumsum()
    with pytest.raises(InputError, match="running total: at the gauge 'G4'"):
        load_files(tidy.assign(rain=tidy.rain.mask(tidy.gauge == "G4", so_far)))


def test_the_manual_undoes_a_counter(logged, load_files, is_tidy):
    so_far = logged.groupby(["gauge", logged.date.dt.date]).rain.cumsum().round(1)
    table = logged.assign(rain=so_far)
    with pytest.raises(InputError, match="running total"):
        load_files(table, **MIDNIGHT)
    assert is_tidy(load_files(recipe("amounts", table=table), **MIDNIGHT))


def test_the_manual_undoes_a_column_for_each_day(tidy, load_files, is_tidy):
    date = tidy.date.dt
    parts = tidy.assign(Year=date.year, Month=date.month, Day="D" + date.day.astype(str))
    table = parts.pivot_table("rain", ["gauge", "Year", "Month"], "Day").reset_index()
    others = {"rest": tidy.drop(columns="rain")}
    with pytest.raises(InputError, match="a column for each day"):
        load_files(table, others)
    assert is_tidy(load_files(recipe("daily", table=table).dropna(), others))


@pytest.mark.parametrize("name", ["date", "gauge"])
def test_a_key_that_is_written_only_once_is_refused(name, tidy, load_files):
    table = tidy.sort_values(name, kind="stable")
    with pytest.raises(InputError, match=f"column '{name}', row 3 .*fill it down"):
        load_files(table.assign(**{name: table[name].mask(table[name].duplicated())}))


@pytest.mark.parametrize("gauge", ["gauge", None])
@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %Hh%M", "%Y%m%d%H%M", "%Y%m%dT%H%M", "%a %b %d %H:%M %Y"]
)
def test_times_are_never_taken_for_days(form, gauge, logged, load_files):
    with pytest.raises(InputError, match="day_starts"):
        load_files(logged.assign(date=logged.date.dt.strftime(form)), gauge=gauge)


def test_a_spreadsheets_numbers_for_times_are_not_days_either(logged, load_files):
    serials = (logged.date - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    with pytest.raises(InputError, match="holds times"):
        load_files(logged.assign(date=serials))


def test_gauges_may_be_read_at_different_times_of_day(tidy, load_files, is_tidy):
    read_at = tidy.date + pd.to_timedelta(480 + 10 * tidy.height, unit="min")
    assert is_tidy(load_files(tidy.assign(date=read_at.dt.strftime("%d.%m.%Y %Hh%M"))))


def test_a_term_called_time_is_no_sign_of_timed_readings(tidy, load_files):
    model = {"covariates": "Time", "exposures": "seeded"}
    assert load_files(tidy.assign(Time=tidy.height), gauge=None, downwind=model).warnings == ()
