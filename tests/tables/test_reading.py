"""Files as people save them give the clean table's answer, or a message that names the cause."""

import gzip
import io

import openpyxl
import pandas as pd
import pytest

from rainattr import InputError, load
from rainattr.tables import delimited, reading


def csv(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n"} | options)


def excel(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["A1"] = "Rain by day"
    return file.getvalue()


def with_line(text, number, line):
    lines = text.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


FORMS = {
    "semicolons and decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "thousands commas": lambda t: csv(t.assign(height=t.height.map("{:,}".format))),
    "thousands points": lambda t: csv(t, sep=";", decimal=",").replace("1250,5", "1.250,5"),
    "thousands spaces": lambda t: csv(t).replace("1250.5", "1\u202f250.5"),
    "typographic minus": lambda t: csv(t).replace("-", "−"),
    "Arabic figures": lambda t: csv(t).translate(str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")),
    "tabs": lambda t: csv(t, sep="\t"),
    "bars": lambda t: csv(t, sep="|"),
    "aligned with spaces": lambda t: t.drop(columns="gauge").to_string(index=False),
    "spaces round cells": lambda t: csv(t.drop(columns="gauge")).replace(",", " , "),
    "Windows line ends": lambda t: csv(t, lineterminator="\r\n"),
    "old Mac line ends": lambda t: csv(t, lineterminator="\r"),
    "UTF-8 with a mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda t: csv(t).encode("utf-16-be"),
    "UTF-32": lambda t: csv(t).encode("utf-32"),
    "UTF-16 under a rule of dashes": lambda t: ("-=" * 300 + "\n" + csv(t)).encode("utf-16-le"),
    "cp1252": lambda t: csv(t).encode("cp1252"),
    "a title": lambda t: "Rain by day and gauge\nsep=;\nday;1\n\n" + csv(t, sep=";"),
    "a preamble longer than the table": lambda t: "Rain, by day, in mm\n" * 150 + csv(t, sep=";"),
    "quotes after a space": lambda t: csv(t, sep=";", quoting=1).replace(";", "; "),
    "empty rows": lambda t: with_line(csv(t), 9, "\n,,,,,,,,,\n  ") + "\n\n",
    "empty columns": lambda t: "".join(f",{line},,\n" for line in csv(t).splitlines()),
    "a separator ending each row": lambda t: csv(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "row names": lambda t: t.to_csv(),
    "a repeated header": lambda t: with_line(csv(t), 20, ",".join(t)),
    "a comment": lambda t: with_line(csv(t), 20, "# gauges serviced"),
    "totals and a footnote": lambda t: csv(t) + "Total,,1,1,,1,1,1,,99\nSource: ministry\n",
    "a line break in a cell": lambda t: csv(t.replace("Ibri", "Ibri,\nold site")),
    "headers in capitals": lambda t: csv(t.rename(columns=lambda name: f" {name.upper()}\xa0")),
    "untidy roles and levels": lambda t: (
        csv(t).replace("Target", " TARGET", 3).replace("hill", "Hill ", 2).replace("ast", "ast.", 1)
    ),
    "TRUE and FALSE": lambda t: csv(t.assign(on=t.on.map({1: "TRUE", 0: "FALSE"}))),
    "Excel": lambda t: excel(notes=pd.DataFrame({"by": ["us"]}), readings=t),
    "Excel with numbers as text": lambda t: excel(
        a=t.assign(rain=[str(x).replace(".", ",") if i % 2 else x for i, x in enumerate(t.rain)])
    ),
    "Parquet": lambda t: t.to_parquet(),
    "Parquet indexed by day": lambda t: t.set_index("day").to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_file_gives_the_clean_answer(form, table, spec, load_file, contents):
    assert contents(load_file(FORMS[form](table))) == contents(load(table, spec))


FRAMES = {
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object),
    "text": lambda t: t.astype(str),
    "categories": lambda t: t.astype("category"),
    "narrow": lambda t: t.astype({"on": bool, "day": "int8", "height": "float32"}),
    "two-level index": lambda t: t.set_index(["day", "gauge"]),
    "repeated index": lambda t: t.set_axis([0] * len(t)),
    "shuffled": lambda t: t.sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("form", FRAMES)
def test_any_kind_of_frame_gives_the_clean_answer(form, table, spec, contents):
    trial = load(FRAMES[form](table), spec)
    assert contents(trial) == contents(load(table, spec))
    assert trial.table.index.is_unique


def test_the_trial_and_the_callers_frame_leave_each_other_alone(table, spec):
    table = table.rename(columns=str.upper)
    before, trial = table.copy(), load(table, spec)
    pd.testing.assert_frame_equal(table, before)
    table.loc[0, "RAIN"] = 1000.0
    assert trial.respecify().rain[0] == before.loc[0, "RAIN"]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(table, load_file):
    assert load_file("Title\n\n" + with_line(csv(table), 3, "")).table.index[:2].tolist() == [4, 6]
    assert load_file(excel(a=table)).table.index[0] == 4


FAULTS = {
    "row 5 has 9 cells": lambda t: with_line(csv(t), 5, "1,a,2,hill,0,0,0,Control,1.5"),
    "row 5 has 11 cells": lambda t: with_line(csv(t), 5, "1,a,2,3,hill,0,0,0,Control,1,5"),
    "row 49 has 9 cells": lambda t: csv(t).rsplit(",", 1)[0],
    "line 5 runs over whole rows": lambda t: csv(t.assign(gauge=[*"abc''d"] * 8)).replace("'", '"'),
    "row 3 has 11 cells": lambda t: csv(t).replace("\n", ",\n", 1).replace("340.25", "340,25"),
    "it is empty": lambda t: "\n\n",
    "a header but no rows": lambda t: csv(t[:0]),
    "not a text file": lambda t: bytes(range(256)) * 9,
    "compressed": lambda t: gzip.compress(csv(t).encode()),
    "no workbook that can be read": lambda t: excel(a=t)[:900],
    "Parquet file is damaged": lambda t: t.to_parquet()[:900],
    "any of the sheets 'a', 'b'": lambda t: excel(a=t, b=t),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_broken_file_is_refused_by_name(message, table, load_file):
    with pytest.raises(InputError, match=f"^my trial.csv: .*{message}"):
        load_file(FAULTS[message](table))


def test_what_is_not_a_file_is_refused(tmp_path, spec):
    for source, message in [(tmp_path, "folder"), (tmp_path / "no.csv", "cannot read"), (3, "int")]:
        with pytest.raises(InputError, match=message):
            load(source, spec)
    with pytest.raises(InputError, match="built-in spec"):
        load("omna")


def test_the_spec_chooses_among_sheets(table, load_file):
    content = excel(early=table[:24], late=table[24:])
    assert load_file(content, sheet="Late").days[0] == 7
    with pytest.raises(InputError, match="Did you mean 'late'"):
        load_file(content, sheet="lat")


def edited(content, edit):
    workbook, file = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    edit(workbook.active)
    workbook.save(file)
    return file.getvalue()


def test_a_merged_day_holds_for_each_of_its_rows(table, spec, load_file, contents):
    content = edited(excel(a=table), lambda sheet: sheet.merge_cells("B4:B7"))
    assert contents(load_file(content)) == contents(load(table, spec))


def test_a_long_file_is_read_in_slices(table, spec, load_file, contents, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 1)
    long = pd.concat([table.assign(day=table.day + 12 * k) for k in range(50)], ignore_index=True)
    assert contents(load_file(csv(long))) == contents(load(long, spec))


def test_a_file_over_two_gigabytes_is_refused_unread(tmp_path, spec):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2 * 10**9 + 1)
    with pytest.raises(InputError, match="limit of 2 GB"):
        load(tmp_path / "huge.csv", spec)
    (tmp_path / "huge.csv").unlink()


def test_over_twenty_million_rows_are_refused(spec, load_file):
    with pytest.raises(InputError, match="limit of 20 million"):
        load_file(b"day,rain\n" + b"1\n" * (reading.MAX_ROWS + 1))
    with pytest.raises(InputError, match="limit of 20 million"):
        load(pd.DataFrame(index=range(reading.MAX_ROWS + 1)), spec)


def test_a_wide_table_that_would_pass_the_limit_is_refused_unread(load_file):
    header = "day," + ",".join(f"G{n}" for n in range(3000))
    with pytest.raises(InputError, match=r"make about .* limit of 20 million"):
        load_file(header + ("\n1" + "," * 3000) * 7500, wide=True)


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(table, load_file):
    with pytest.raises(InputError, match="ZZ500000, over the limit"):
        load_file(edited(excel(a=table), lambda sheet: sheet.cell(500_000, 702, "x")))
