"""Browsers that misbehave, played by a script that copies a PDF."""

import os

import psutil
import pytest
from pypdf import PdfWriter

from rainattr.errors import InputError
from rainattr.publish.printing.browser import check_browser

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")

BROWSER = """#!/bin/sh
echo $$ > "$0.pid"
for word; do case "$word" in --print-to-pdf=*) cp "$0.pdf" "${word#*=}" ;; esac; done
"""


@pytest.fixture
def browser_that_prints(tmp_path, monkeypatch):
    def install(title="legible", version=140, then=""):
        script, pdf = tmp_path / "browser", PdfWriter()
        script.write_text(BROWSER + then, encoding="utf-8")
        script.chmod(0o755)
        pdf.add_metadata({"/Title": title, "/Producer": f"Skia/PDF m{version}"})
        pdf.write(tmp_path / "browser.pdf")
        monkeypatch.setenv("RAINATTR_BROWSER", str(script))

    return install


def test_one_that_stays_alive_is_ended_once_the_pdf_is_whole(browser_that_prints, tmp_path):
    browser_that_prints(then="exec sleep 3600")
    check_browser(tmp_path)
    assert not psutil.pid_exists(int((tmp_path / "browser.pid").read_text()))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"version": 130}, "version 130, and page numbers need 131"),
        ({"title": "File not found"}, "can't read the files in .* --out"),
    ],
)
def test_one_that_would_spoil_the_book_is_refused(browser_that_prints, tmp_path, fault, message):
    browser_that_prints(**fault)
    with pytest.raises(InputError, match=message):
        check_browser(tmp_path)


def test_one_that_prints_nothing_is_quoted(browser_that_prints, tmp_path):
    browser_that_prints()
    (tmp_path / "browser.pdf").unlink()
    with pytest.raises(InputError, match=r"(?s)printed no PDF.*cp: "):
        check_browser(tmp_path)
