"""Row names, rows of units and stacked exports are told from the data, and never the reverse."""

import csv
import io

import openpyxl
import pandas as pd
import pytest

from rainattr import InputError, load
from rainattr.tables.reading import read_table

HEADER = "date,gauge,temp,rain"


def days(gauge="G1"):
    return "".join(f"2021-06-1{day},{gauge},{day},{day}.5\n" for day in range(1, 5))


def workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(file)
    return file.getvalue()


SAVED = {
    "commas": str.encode,
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "padded": lambda text: "\n".join(
        line + "," * (3 - line.count(",")) for line in text.splitlines()
    ).encode(),
    "workbook": workbook,
}
any_form = pytest.mark.parametrize("form", SAVED)


@pytest.fixture
def read(tmp_path):
    def read(text, form="commas", expected=("date", "rain")):
        (tmp_path / "rain").write_bytes(SAVED[form](text))
        return read_table(tmp_path / "rain", expected)

    return read


def lines(raw):
    return "".join(",".join(map(str, row)) + "\n" for row in raw.frame.to_numpy()).replace(
        ".0,", ","
    )


def write_table(table, **options):
    """As R's write.table does it."""
    return table.to_csv(index_label=False, lineterminator="\n", **options)


@pytest.mark.parametrize("separator", ", \t;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("names", [["1", "2", "3", "4"], ["17", "3", "3.1", "40"]])
def test_row_names_from_r_shift_no_column(separator, quoting, names, read):
    table = pd.read_csv(io.StringIO(f"{HEADER}\n{days()}")).set_axis(names)
    raw = read(write_table(table, sep=separator, quoting=quoting))
    assert raw.frame["rain"].tolist() == ["1.5", "2.5", "3.5", "4.5"]
    assert "row name" in raw.warnings[0]


def test_row_names_leave_the_answer_alone(table, spec, load_file, contents):
    text = write_table(table, sep=";", decimal=",")
    assert contents(load_file(text)) == contents(load(table, spec))


@pytest.mark.parametrize(
    "text",
    [
        '"date","rain"\n"1",11,5\n"2",12,0\n',
        '"date","rain","note"\n"1",11,5,\n"2",12,0,\n',
        "date rain\n1 11 5\n2 12 0\n",
        "date\train\tnote\n1\t11\t5\tNA\n2\t12\t0\tNA\n",
    ],
)
def test_row_names_are_found_among_whole_numbers(text, read):
    assert read(text).frame["rain"].tolist() == ["5", "0"]


def test_row_names_that_are_words_need_their_quotes(read):
    assert read('"date","rain"\n"a",11,5\n"b",12,0\n').frame["rain"].tolist() == ["5", "0"]
    with pytest.raises(InputError, match=r"row 2 has 3 cells.*row name"):
        read("date rain\nmon 2.5 1\ntue 0.5 1\n")


def test_a_separator_after_each_row_is_no_sign_of_row_names(read):
    raw = read("date,rain\n1,2.5,\n1,0.5,\n3,1.5,\n")
    assert (lines(raw), raw.warnings) == ("1,2.5\n1,0.5\n3,1.5\n", ())


def test_rs_empty_last_column_is_not_taken_for_a_stray_separator(read):
    rows = "1;11;2.5;\n2;12;0.5;\n3;13;1.5;\n"
    with pytest.raises(InputError, match="begin the header with an empty cell"):
        read(f"date;rain;note\n{rows}")
    assert read(f";date;rain;note\n{rows}").frame["rain"].tolist() == ["2.5", "0.5", "1.5"]
    assert read(f"date;temp;rain;\n{rows}").frame["rain"].tolist() == ["2.5", "0.5", "1.5"]


@any_form
def test_rows_that_are_commented_out_are_refused(form, read):
    with pytest.raises(InputError, match="row 3 begins with #"):
        read("gauge,date,rain\nA,1,2.5\n#B,1,0.5\nC,1,1.5\n", form)
    for rows in ("#1,1,2.5\n#2,1,0.5\n", "A,1,2.5\n#N/A,1,0.5\n"):
        assert len(read(f"gauge,date,rain\n{rows}", form).frame) == 2


@pytest.mark.parametrize(
    "rows",
    [
        "1,a,2,5\n2,a,0,0\n3,a,11,25\n",
        "1,a,2,5\n2,a,0\n3,a,11,25\n",
        "1,a,1,250.5\n2,a,2,100.5\n",
        "1,a,2.5,ok\n1,b,0.5,ok\n",
        "2021-06-11,a,2.5,ok\n2021-06-12,a,0.5,ok\n",
    ],
)
def test_split_numbers_and_unnamed_columns_are_no_row_names(rows, read):
    with pytest.raises(InputError, match="row 2 has 4 cells, but the header has 3"):
        read(f"date,gauge,rain\n{rows}")


def test_row_names_never_repeat(read):
    with pytest.raises(InputError, match="row 302 repeats '0'"):
        read("date rain\n" + "".join(f"{i % 300} 1 2.5\n" for i in range(400)))


@pytest.mark.parametrize("form", ["padded", "workbook"])
def test_row_names_that_a_spreadsheet_has_saved_are_refused(form, read):
    with pytest.raises(InputError, match="row name"):
        read("date,temp,rain\n1,11,20,2.5\n2,12,21,0.5\n", form)


UNITS = [
    ",,degC,mm",
    ",,,(mm)",
    "[-],[-],[°C],[0.1 mm]",
    "UTC,,degree_C,kg m-2",
    "yyyy-mm-dd,id,C,mm/day",
    "TS,RN,Deg C,mm\n,,Avg,Tot",
    ",,1,mm",
    ",,,1/10 mm",
    ",,℃,毫米",
    "Datum,Station,Temperatur,Niederschlag\n,,°C,mm",
    "----,-----,----,----",
]


@pytest.mark.parametrize("form", ["commas", "workbook"])
@pytest.mark.parametrize("units", UNITS)
def test_rows_of_units_are_skipped(units, form, read):
    raw = read(f"{HEADER}\n{units}\n{days()}", form)
    assert lines(raw) == days()
    assert raw.frame.index[0] == 3 + units.count("\n")
    assert "of units, from row 2" in raw.warnings[0]


def test_a_remark_beside_the_units_does_not_hide_them(read):
    assert lines(read("date,rain,note\n,mm,checked\n1,2.5,checked\n")) == "1,2.5,checked\n"


def test_a_logger_file_is_read(read):
    raw = read(
        '"TOA5","Ibri","CR1000","1234","CR1000.Std.32","CPU:rain.CR1","5678","Daily"\n'
        '"TIMESTAMP","RECORD","Rain_Tot"\n"TS","RN","mm"\n"","","Tot"\n'
        '"2021-06-11 09:00:00",0,"NAN"\n"2021-06-12 09:00:00",1,0.2\n',
        expected=["TIMESTAMP"],
    )
    assert raw.frame["Rain_Tot"].to_dict() == {5: "NAN", 6: "0.2"}


@pytest.mark.parametrize("form", ["commas", "workbook"])
@pytest.mark.parametrize(
    "first", ["2021-06-10,G0,NA,T", "2021-06-10,G0,M,M", "June 10,G1,,trace", "2021-06-10,G1,,mm"]
)
def test_a_first_row_of_data_is_never_units(first, form, read):
    raw = read(f"{HEADER}\n,,°C,mm\n{first}\n{days()}", form)
    assert lines(raw) == f"{first}\n{days()}"


@pytest.mark.parametrize(
    "first", ["a,T", "a,NA", "a,", "1,T", "1,m", ",T", "D1,trace", "a,(2.5)", "a,m"]
)
def test_nor_is_a_first_row_with_hardly_a_figure(first, read):
    text = f"{first}\nb,2.5\nc,0.5\n"
    assert lines(read(f"date,rain\n{text}")) == text


def test_a_message_counts_the_rows_of_units(table, load_file):
    header, rows = table.assign(rain=-table.rain).to_csv(index=False).split("\n", 1)
    with pytest.raises(InputError, match="row 3"):
        load_file(f"{header}\n,,m,,,,,,,mm\n{rows}")


TITLES = [
    "",
    "\n",
    "Site: {}\nExported 2021-08-01\n\n",
    "# station {}\n",
    "Station,{}\nLatitude,23.5\nHeight,120,m\n",
    "TOA5,{},CR1000,1234,Std.32,rain.CR1,5678,Daily\n",
    "Rain by date at {}\n2021\n",
]


@any_form
@pytest.mark.parametrize("title", TITLES)
def test_stacked_exports_are_one_table(title, form, read):
    gauges = ["G1", "G2", "G3"]
    text = "".join(f"{title.format(g)}{HEADER}\n,,°C,mm\n{days(g)}Total,,,12\n" for g in gauges)
    raw = read(text, form)
    assert lines(raw) == "".join(map(days, gauges))
    assert text.splitlines()[raw.frame.index[-1] - 1] == "2021-06-14,G3,4,4.5"
    assert all(warning.startswith("skipped") for warning in raw.warnings)


@any_form
def test_a_header_in_another_order_puts_its_rows_in_order(form, read):
    raw = read(f"{HEADER}\n{days()}RAIN,date,temp,gauge\n7.5,2021-06-11,20,G2\n", form)
    assert lines(raw) == days() + "2021-06-11,G2,20,7.5\n"


@any_form
@pytest.mark.parametrize("other", ["date,gauge,wind,rain", "date,gauge,temp,snow", f"{HEADER},x"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_header_with_other_columns_is_refused(other, is_first, form, read):
    first, second = (other, HEADER) if is_first else (HEADER, other)
    text = "".join(
        f"{header}\n" + days().replace("\n", ",1\n" if "x" in header else "\n")
        for header in (first, second)
    )
    with pytest.raises(InputError, match=r"row [16] is another header.*'(wind|snow|x)'"):
        read(text, form)


def test_an_export_with_another_separator_is_refused(read):
    with pytest.raises(InputError, match="same separator"):
        read(f"{HEADER}\n{days()}" + f"{HEADER}\n{days('G2')}".replace(",", ";"))


def test_a_station_that_only_the_titles_name_is_shown_in_the_refusal(load_file):
    text = "".join(f"Site: {site}\nday,on,rain\n1,0,2.5\n2,1,3.5\n" for site in ["Ibri", "Sohar"])
    with pytest.raises(InputError, match=r"no column 'gauge'.*titles.*'Site: Sohar'"):
        load_file(text, gauge="gauge")


def test_exports_in_other_units_are_refused(read):
    with pytest.raises(InputError, match="units in row 8, 'in', differ"):
        read(f"{HEADER}\n,,,mm\n{days()}{HEADER}\n,,,in\n{days('G2')}")


def test_an_export_cut_short_is_refused(read):
    with pytest.raises(InputError, match="row 6 has 3 cells"):
        read(f"{HEADER}\n{days()}2021-06-15,G1,5\n{HEADER}\n{days('G2')}")


@any_form
@pytest.mark.parametrize("title", ["", "Rain by date\n", "Date,2021-08-01\n\n", "Date\n"])
@pytest.mark.parametrize("names", ["A,B,C", "101,102,103"])
def test_one_expected_name_finds_the_header(title, names, form, read):
    rows = "2021-06-11,T,,1.5\n2021-06-12,0.5,2.5,1.5\n2021-06-13,0.5,2.5,1.5\n"
    raw = read(f"{title}date,{names}\n,mm,mm,mm\n{rows}", form, ["date", "gauge", "rain"])
    assert (",".join(raw.frame), lines(raw)) == (f"date,{names}", rows)


@pytest.mark.parametrize("form", ["commas", "workbook"])
def test_rows_that_begin_as_titles_do_are_kept(form, read):
    legend = "G1,1072\nG2,1246\n"
    one, two = "G1,a,2.5,rain\nG1,b,NA,rain\n", "G2,a,NA,\nG2,b,1.5,snow\nG2,c,T,rain\n"
    header = "gauge,date,rain,kind\n"
    assert lines(read(legend + header + one + header + two + header, form)) == one + two


@pytest.mark.parametrize("last", [",2", "missing,2", "T,2021-06-12"])
def test_a_last_row_with_no_reading_is_no_title(last, read):
    text = f"rain,date\n2.5,1\n{last}\n"
    assert lines(read(text * 2)) == f"2.5,1\n{last}\n" * 2


def test_exports_with_a_column_named_for_each_station_are_refused(read):
    with pytest.raises(InputError, match=r"row 3 is another header.*'Ibri', 'Sohar'"):
        read("date,Ibri\n2021-06-11,2.5\ndate,Sohar\n2021-06-11,0.5\n")


def test_a_table_of_words_loses_no_row(read):
    rows = "A,hill,m\nB,coast,in\nGauge,coast,in\n"
    assert lines(read(f"gauge,site,kind\n{rows}", expected=["gauge"])) == rows
