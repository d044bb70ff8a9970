import re

import pytest
from bs4 import BeautifulSoup

from rainattr.report.page import render


@pytest.fixture
def no_figures(monkeypatch):
    """Spare a test of words or files the seconds that drawing takes."""
    monkeypatch.setattr("rainattr.report.page.picture", lambda *_, **__: "data:,")


@pytest.fixture
def section(no_figures):
    """The text of the page's section whose heading begins so."""

    def text_of(heading, analysis):
        parts = re.split("(?=<h[12]>)", render(analysis))[1:]
        texts = (" ".join(BeautifulSoup(part, "html.parser").text.split()) for part in parts)
        (found,) = (text for text in texts if text.startswith(heading))
        return found

    return text_of
