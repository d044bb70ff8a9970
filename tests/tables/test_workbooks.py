"""A sheet's merged cells, truth values and far corners."""

import io
import zipfile

import openpyxl
import pytest

from rainattr import InputError
from rainattr.tables import workbooks
from rainattr.tables.reading import read_table

RAIN = [["day", "rain"], [1, 2.5], [2, 0.5]]


def xlsx(rows, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    book.save(file)
    return file.getvalue()


def cell(value, more=""):
    if isinstance(value, str):
        kind = f'office:value-type="string"><text:p>{value}</text:p>'
    else:
        kind = f'office:value-type="float" office:value="{value}">'
    return f"<table:table-cell {more} {kind}</table:table-cell>"


def row(*cells, times=1):
    repeats = f'table:number-rows-repeated="{times}"'
    return f"<table:table-row {repeats}>{''.join(cells)}</table:table-row>"


def gap(width):
    return f'<table:table-cell table:style-name="a" table:number-columns-repeated="{width}"/>'


def ods(**named):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    tables = (f'<table:table table:name="{name}">{named[name]}</table:table>' for name in named)
    body = f"<office:body><office:spreadsheet>{''.join(tables)}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:document-content>"
        )
    return file.getvalue()


ODS_RAIN = "".join(row(*map(cell, values)) for values in RAIN)
ODS_FAR = row(gap(1024), times=500_000)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "rain").write_bytes(content)
        return read_table(tmp_path / "rain", ["day", "rain"]).frame

    return read


def test_a_day_merged_in_an_ods_holds_for_each_of_its_rows(read):
    down, covered = 'table:number-rows-spanned="3"', "<table:covered-table-cell/>"
    rows = row(gap(9), times=2) + row(gap(2), cell("day"), cell("rain"))
    for day in (1, 2):
        rows += row(gap(2), cell(day, down), cell(0.5)) + row(gap(2), covered, cell(2.5), times=2)
    rows += row(gap(3), cell(1.5))
    notes = row(gap(1), times=3) + row(gap(3), cell("ours", down))
    frame = read(ods(notes=notes, data=rows))
    assert frame["day"].to_dict() == {4: 1, 5: 1, 6: 1, 7: 2, 8: 2, 9: 2, 10: ""}
    assert frame["rain"].tolist() == [0.5, 2.5, 2.5, 0.5, 2.5, 2.5, 1.5]


def test_a_name_may_be_merged_down_beside_a_unit(read):
    frame = read(xlsx([RAIN[0], [None, "mm"], *RAIN[1:]], lambda sheet: sheet.merge_cells("A1:A2")))
    assert frame["rain"].to_dict() == {3: 2.5, 4: 0.5}


@pytest.mark.parametrize("first", [[1, True], [True, 1], [0, False], [False, 0]])
def test_a_truth_value_among_readings_is_refused_wherever_it_is(first, table, load_file):
    table["rain"] = [*first, *table.rain[2:]]
    number = 2 if isinstance(first[0], bool) else 3
    with pytest.raises(InputError, match=f"row {number}: '(True|False)' cannot be taken for rain"):
        load_file(xlsx([list(table), *table.to_numpy().tolist()]))


def test_a_switch_may_mix_truth_values_and_numbers(table, load_file):
    mixed = table.assign(on=[on if i % 3 else bool(on) for i, on in enumerate(table.on)])
    trial = load_file(xlsx([list(table), *mixed.to_numpy().tolist()]))
    assert trial.table["on"].tolist() == table["on"].tolist()


def test_a_formula_with_no_stored_value_is_refused(read):
    with pytest.raises(InputError, match="formula in cell B4 has no stored value"):
        read(xlsx([*RAIN, [3, "=B2+B3"]]))


def test_a_hidden_sheet_is_no_rival(read):
    def add_draft(sheet):
        draft = sheet.parent.copy_worksheet(sheet)
        draft["B2"], draft.sheet_state = 99, "hidden"

    assert read(xlsx(RAIN, add_draft)).to_numpy().tolist() == RAIN[1:]


def test_a_far_cell_that_is_only_formatted_is_no_part_of_the_table(read):
    in_xlsx = xlsx(RAIN, lambda sheet: setattr(sheet["XFD1048576"], "number_format", "0.0"))
    for content in (in_xlsx, ods(data=ODS_RAIN + ODS_FAR)):
        assert read(content).to_numpy().tolist() == RAIN[1:]


def test_far_values_are_refused_before_they_fill_the_memory(read):
    in_xlsx = xlsx(RAIN, lambda sheet: (sheet.cell(1, 702, "x"), sheet.cell(500_004, 1, "x")))
    for content in (in_xlsx, ods(data=ODS_RAIN + ODS_FAR + row(gap(701), cell("x")))):
        with pytest.raises(InputError, match="ZZ500004, over the limit"):
            read(content)


def test_the_unpacked_size_is_limited(read, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_BYTES", 10**6)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(xlsx([[f"{i:030000}"] for i in range(40)]))
