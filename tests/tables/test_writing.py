import pytest

from rainattr import InputError
from rainattr.tables.writing import csv_bytes, write_table


def test_an_unknown_suffix_leaves_the_earlier_file(table, tmp_path):
    (tmp_path / "out.xlsx").write_bytes(b"earlier")
    with pytest.raises(InputError, match=r"\.csv, \.tsv or \.parquet"):
        write_table(table, tmp_path / "out.xlsx")
    assert (tmp_path / "out.xlsx").read_bytes() == b"earlier"


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_only_a_table_of_the_same_columns_is_replaced_without_force(name, table, tmp_path):
    path = tmp_path / name
    write_table(table[["day"]], path)
    earlier = path.read_bytes()
    with pytest.raises(InputError, match="--force"):
        write_table(table, path)
    assert path.read_bytes() == earlier
    write_table(table, path, force=True)
    whole = path.read_bytes()
    write_table(table[:5], path)
    assert earlier != whole != path.read_bytes()


def test_a_spreadsheet_would_run_no_cell(table, load_file):
    content = csv_bytes(table.assign(gauge="=1+1", **{"@note": "-A1"}))
    assert b",'=1+1," in content and b",'@note" in content and b",'-A1" in content
    assert load_file(content).table["gauge"].iloc[0] == "=1+1"
