from pathlib import Path

import pytest

from rainattr.errors import InputError
from rainattr.publish.running.chapters import Chapter, overrides, read_chapters, select

CHAPTERS = read_chapters(Path(__file__).parent / "tiny")


@pytest.mark.parametrize("typed", ["2", "02", "sums", "Sums", "02-sums", "notebooks/02-sums.py"])
def test_a_chapter_goes_by_number_or_name(typed):
    assert [chapter.name for chapter in select(CHAPTERS, [typed])] == ["02-sums"]


@pytest.mark.parametrize("typed", ["3", "0", "", "sum"])
def test_an_unknown_chapter_is_refused_with_the_known_ones(typed):
    with pytest.raises(InputError, match="01-rain, 02-sums"):
        select(CHAPTERS, [typed])


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("replicates", "1e4", 10_000),
        ("replicates", "2_000", 2000),
        ("level", "9e-1", 0.9),
        ("days", "[30, 6e1]", [30, 60]),
        ("days", "30,60", [30, 60]),
        ("keep", "Year=2017", "Year=2017"),
        ("keep", "2017", "2017"),
    ],
)
def test_a_value_keeps_its_kind_and_goes_only_where_it_is_known(name, typed, value):
    expected = {"01-rain": {name: value}, "02-sums": {}}
    assert repr(overrides(CHAPTERS, {name: typed})) == repr(expected)


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("replicats", "5", "Did you mean 'replicates'"),
        ("zzz", "5", "Choose from 'data', 'days'"),
        ("replicates", "many", "give a number"),
        ("replicates", "1e999", "give a number"),
        ("replicates", "true", "give a number"),
        ("days", "30", "give a list"),
    ],
)
def test_a_wrong_name_or_kind_is_refused(name, typed, message):
    with pytest.raises(InputError, match=message):
        overrides(CHAPTERS, {name: typed})


def test_a_second_parameters_cell_is_refused(tmp_path):
    source = CHAPTERS[1].path.read_text(encoding="utf-8") + '\n# %% tags=["parameters"]\nseed = 2\n'
    (tmp_path / "02-sums.py").write_text(source, encoding="utf-8")
    with pytest.raises(InputError, match="2 cells tagged `parameters`"):
        Chapter.read(tmp_path / "02-sums.py")


def test_quick_sizes_are_those_that_the_notebook_would_choose():
    assert [chapter.quick for chapter in CHAPTERS] == [{"replicates": 20}, {}]


def test_a_settings_cell_may_use_only_the_parameters(tmp_path):
    source = CHAPTERS[0].path.read_text(encoding="utf-8").replace("min(replicates", "min(draws")
    (tmp_path / "01-rain.py").write_text(source, encoding="utf-8")
    with pytest.raises(InputError, match=r"may use only the parameters.*'draws'"):
        _ = Chapter.read(tmp_path / "01-rain.py").quick
