import numpy as np
import pandas as pd
import pytest

import rainattr

BARE = {"rain": "rain", "day": "day"}
DATES = pd.Series(pd.date_range("2019-01-01", periods=240))
WRITTEN = {
    "dates": DATES,
    "day first": DATES.dt.strftime("%d/%m/%Y"),
    "words": DATES.dt.strftime("%d %B %Y"),
    "no year": DATES.dt.strftime("%d %b"),
    "YYYYMMDD": DATES.dt.strftime("%Y%m%d").astype(int),
    "YYMMDD": DATES.dt.strftime("%y%m%d").astype(int),
    "YYYYDDD": DATES.dt.strftime("%Y%j").astype(int),
    "numbers": pd.Series(range(1, 241)),
    "labels": pd.Series([f"D{n}" for n in range(240)]),
    "weeks": pd.Series(pd.date_range("2019-01-01", periods=240, freq="7D")),
    "months": pd.Series(pd.date_range("2000-01-01", periods=240, freq="MS")),
}
WRITTEN |= {
    "weeks as numbers": WRITTEN["weeks"].dt.strftime("%Y%m%d").astype(int),
    "YYYYMM": WRITTEN["months"].dt.strftime("%Y%m").astype(int),
    "YYYY-MM": WRITTEN["months"].dt.strftime("%Y-%m"),
}


def record(days=DATES, wet=0.3):
    """Four gauges, which are all wet or all dry."""
    rng = np.random.default_rng(0)
    is_wet = (rng.random(len(days)) < wet).repeat(4)
    table = pd.DataFrame({"day": days.repeat(4).array, "near": [1, 1, 0, 0] * len(days)})
    return table.assign(wet=is_wet.astype(int), rain=rng.lognormal(size=len(table)) * is_wet)


def plan(table, spec=BARE):
    return rainattr.plan(table, gain=60, days=40, spec=spec, n_datasets=20)


@pytest.mark.parametrize("form", WRITTEN)
def test_a_record_plans_with_its_dry_days_and_not_without(form):
    table = record(WRITTEN[form])
    assert "these 240 days" in plan(table).assumptions[3]
    with pytest.raises(rainattr.InputError, match=r"skips days.*0 if the day was dry"):
        plan(table[table.rain > 0])


@pytest.mark.parametrize("wet", [0.08, 0.6, 0.88])
def test_skipped_days_are_seen_in_any_climate(wet):
    with pytest.raises(rainattr.InputError, match="skips days"):
        plan(record(wet=wet).query("rain > 0"))


def test_skipped_days_are_seen_in_a_date_of_three_columns():
    table = record().query("rain > 0")
    table = table.assign(y=table.day.dt.year, m=table.day.dt.month, d=table.day.dt.day)
    with pytest.raises(rainattr.InputError, match="skips days"):
        plan(table.drop(columns="day"), BARE | {"day": ["y", "m", "d"]})


def test_keep_may_choose_days_by_their_switch_but_not_by_their_rain():
    table = record()
    with pytest.raises(rainattr.InputError, match=r"\[keep\] drops those days, by 'wet'"):
        plan(table, BARE | {"keep": {"wet": [1]}})
    table["on"] = np.random.default_rng(1).permutation([0, 1] * 120).repeat(4)
    unseeded = BARE | {"keep": {"on": [0]}, "downwind": {"exposures": ["on:near"]}}
    assert "these 120 days" in plan(table, unseeded).assumptions[3]


def test_breaks_and_a_few_lost_days_are_fine():
    junes = pd.Series(pd.date_range("2000-01-01", "2011-12-31"))
    junes = junes[junes.dt.month == 6]
    assert "these 356 days" in plan(record(junes.drop(junes.index[5::90]))).assumptions[3]


@pytest.mark.parametrize("season", ["Spring", "Summer", "Autumn", "Winter"])
def test_one_season_of_tasmania_plans(tasmania, season):
    trial = tasmania.respecify(keep={"Season": [season]})
    assert f"these {len(trial.days)} days" in plan(trial, None).assumptions[3]


def with_rows(table, days, rain):
    """The least that the cure asks for: a row with only a day, and a rain of 0 or none."""
    return pd.concat([table, pd.DataFrame({"day": days, "rain": rain})], ignore_index=True)


@pytest.mark.parametrize("exposures", [[], ["on:near"]])
def test_a_row_of_0_for_each_dry_day_gives_the_whole_record_s_plan(exposures):
    table, spec = record(), BARE | {"downwind": {"exposures": exposures}}
    cured = with_rows(table.query("rain > 0"), table.query("rain == 0").day.unique(), 0)
    found, whole = (plan(each, spec).datasets for each in (cured, table))
    assert found.query("statistic == 'model'").equals(whole.query("statistic == 'model'"))


def test_a_row_with_no_value_leaves_an_unread_day_out():
    table, unread = record(wet=0.7), DATES[::3]
    read = table[~table.day.isin(unread)]
    found = plan(with_rows(read, unread, np.nan))
    in_a_row = plan(read.assign(day=pd.factorize(read.day)[0]))
    assert "leaves out the record's 80 days" in found.assumptions[4]
    assert found.summary().equals(in_a_row.summary())


def test_blanks_count_as_days_where_no_reading_is_0():
    table = record()
    found = plan(table.replace({"rain": {0: np.nan}}))
    assert "may have been dry" in found.assumptions[4]
    assert found.summary().loc["model"].equals(plan(table).summary().loc["model"])
