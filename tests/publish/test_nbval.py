"""The project's own pytest settings, tried on the tiny book."""

import shutil
import subprocess
import sys

from rainattr.book_files import book_root


def pytest_on(book, notebook):
    for name in ("pyproject.toml", "conftest.py"):
        shutil.copy(book_root() / name, book)
    command = [sys.executable, "-m", "pytest", f"notebooks/{notebook}.ipynb"]
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace").stdout


def test_an_unchanged_notebook_passes(book):
    assert "= 4 passed" in pytest_on(book, "02-sums")


def test_one_changed_digit_fails_a_sentence_a_table_and_a_print(book):
    path = book / "notebooks/02-sums.ipynb"
    text = path.read_text(encoding="utf-8")
    for right, wrong in [("is 6.68", "is 6.69"), (">12.52<", ">12.53<"), ("4168", "4169")]:
        assert text.count(right) == 1
        text = text.replace(right, wrong)
    path.write_text(text, encoding="utf-8")
    assert "= 3 failed, 1 passed" in pytest_on(book, "02-sums")


def test_an_oman_chapter_is_skipped_only_while_the_data_is_not_promised(book, monkeypatch):
    skipped = pytest_on(book, "01-rain")
    assert "= 6 skipped" in skipped
    assert "Needs the Oman data" in skipped
    monkeypatch.setenv("RAINATTR_DATA", str(book))
    assert "= 6 errors" in pytest_on(book, "01-rain")
