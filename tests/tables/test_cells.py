"""Numbers, dates and labels: each is read rightly or refused."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainattr import InputError, load
from rainattr.tables import cells


def column(*values):
    return pd.Series(values, name="x")


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_a_declared_decimal_mark_reads_any_grouping(integers, places, marks):
    values = [integer / 10**places for integer in integers]
    swap = str.maketrans({".": marks[0], ",": marks[1]})
    written = column(*(f"{value:,.{places}f}".translate(swap) for value in values))
    style = cells.Style(notation=cells.numerals.Notation(mark=marks[0]))
    assert cells.Cells(written, style).as_numbers().tolist() == values


@pytest.mark.parametrize(
    "written", [("1,234", "7"), ("1.5", "2,5"), ("1.234", "5.678", "2,5"), ("1,234", "2.5")]
)
def test_a_mark_that_could_be_either_is_refused(written):
    with pytest.raises(InputError, match=r'decimal = "\." or ","'):
        cells.numbers(column(*written), cells.Style())


def test_the_rest_of_the_file_or_the_spec_settles_a_mark(load_file):
    text = "day;on;rain\n1;0;1.234\n1;1;2.345\n2;0;50\n2;1;3.456\n"
    model = {"role": None, "downwind": {"exposures": ["on"]}}
    with pytest.raises(InputError, match=r"column 'rain', row 2 .*thousands"):
        load_file(text, **model)
    assert load_file(text, decimal=".", **model).rain[0] == 1.234
    assert load_file(text, decimal=",", **model).rain[0] == 1234
    assert load_file(text.replace(";", ","), **model).rain[0] == 1.234
    assert load_file(text.replace("\n", ";0,5\n"), **model).rain[0] == 1234


DATES = pd.date_range("2018-07-05", periods=12, freq="4D")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%Y/%m/%d",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %b %Y",
        "%Y-%m-%dT08:00:00Z",
        "%m/%d/%Y 8:00 AM",
        "%Y-%m-%d 23:30:00+04:00",
        "%Y年%m月%d日",
        "%d/%m/%Y 08h01",
        "%d.%m.%Y 8.30",
    ],
)
def test_dates_in_any_usual_spelling(form):
    assert cells.days(column(*DATES.strftime(form)), cells.Style()).tolist() == DATES.tolist()


def test_spellings_of_one_date_are_one_day():
    written = column("2018-07-31", "31/7/2018", "31st July 2018", "31 juil. 2018", "31. Juli 2018")
    assert set(cells.days(written, cells.Style())) == {pd.Timestamp("2018-07-31")}


def test_months_in_each_language():
    written = column(
        "3 August 2018", "3 août 2018", "3. März 2018", "3-Mrz-18", "3 de enero de 2018"
    )
    assert cells.days(written, cells.Style()).dt.month.tolist() == [8, 8, 3, 3, 1]


def test_two_figures_are_a_year_from_1945_to_2044():
    found = cells.days(column("31/12/45", "31/12/44"), cells.Style())
    assert found.dt.year.tolist() == [1945, 2044]


def test_day_and_month_are_never_guessed():
    written = column("01/02/2018", "03/02/2018")
    with pytest.raises(InputError, match="date_order"):
        cells.days(written, cells.Style())
    assert cells.days(written, cells.Style(date_order="dmy"))[0].month == 2
    assert cells.days(written, cells.Style(date_order="mdy"))[0].month == 1


@pytest.mark.parametrize(
    "written",
    [
        ("31/07/2018", "07/30/2018"),
        ("2018-02-28", "2018-02-30"),
        ("2018-02-28", "43159"),
        ("1", "2", "two"),
        ("A", "Total"),
        ("7.1", "7.2", "7.10"),
        (1, 2, -999),
    ],
)
def test_a_cell_that_is_not_a_day_like_the_rest_is_refused(written):
    with pytest.raises(InputError, match="column 'x', row"):
        cells.days(column(*written), cells.Style())


@pytest.mark.parametrize("zone", ["AEST", "CET", "pm GST", "+0400", "UTC+04:00"])
def test_a_time_zone_does_not_split_a_day(zone):
    written = column(f"2018-07-31 08:00 {zone}", f"2018-07-31 09:10 {zone}")
    assert set(cells.days(written, cells.Style())) == {pd.Timestamp("2018-07-31")}


def test_dated_days_can_be_kept_by_date(table, spec, contents):
    dated = table.assign(day=DATES.tz_localize("+04:00")[table.day - 1])
    assert contents(load(dated, spec)) == contents(load(table, spec))
    wanted = [day.date() for day in DATES[:3]] + ["17 July 2018"]
    assert load(dated, spec | {"keep": {"day": wanted}}).days.tolist() == DATES[:4].tolist()


def test_days_may_be_any_labels(table, spec):
    assert load(table.assign(day="run-1-" + table.day.astype(str)), spec).days[0] == "run-1-1"


def test_identifiers_keep_their_zeros(table, load_file):
    text = table.assign(gauge=["007", "07", "7", "8"] * 12).to_csv(index=False)
    for trial in (load_file(text), load_file(text, gauge="gauge")):
        assert trial.table["gauge"].tolist()[:3] == ["007", "07", "7"]


def test_a_real_reading_may_equal_a_code():
    assert cells.numbers(column(999, 1013, 1008), cells.Style())[0] == 999
    assert cells.numbers(column(-99.0, -98.2), cells.Style())[0] == -99


def test_measurements_with_units_do_not_become_a_factor():
    with pytest.raises(InputError, match=r"factor\(x\)"):
        cells.numbers_or_labels(column("12 m", "340 m"), cells.Style())
