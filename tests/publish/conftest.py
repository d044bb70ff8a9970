import shutil
from pathlib import Path

import pytest

from rainattr.book_files import book_root
from rainattr.files import write_atomically
from rainattr.publish.build import build
from rainattr.publish.site import contents, staging

TINY = Path(__file__).parent / "tiny"
collect_ignore = ["tiny"]
DEFAULTS = {"data": None, "quick": False, "stored": False, "update": False, "pdf": False}


def make_book(root):
    shutil.copytree(TINY, root)
    shutil.copy(book_root() / "_config.yml", root)
    no_explorables = shutil.ignore_patterns("explorables")
    shutil.copytree(book_root() / "book/_static", root / "book/_static", ignore=no_explorables)
    return root


def build_here(out="_build", **options):
    return build(Path(out), **DEFAULTS | {"only": [], "parameters": {}} | options).parent


@pytest.fixture(scope="session")
def run():
    """`rainattr build` in the working folder. Returns the site's folder."""
    return build_here


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A two-chapter book after `build --update`. Its chapters only pretend to read the data."""
    root = make_book(tmp_path_factory.mktemp("built") / "a bøok {x}")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setattr("rainattr.trials.built_in.oman.fetch", lambda: root)
        build_here(update=True)
    return root


@pytest.fixture
def book(built, tmp_path, monkeypatch):
    """A copy of that book as the working folder, where the Oman data can't be had."""
    root = shutil.copytree(built, tmp_path / "my bøok")
    monkeypatch.chdir(root)
    monkeypatch.delenv("RAINATTR_DATA", raising=False)
    monkeypatch.setenv("RAINATTR_OFFLINE", "1")
    monkeypatch.setenv("RAINATTR_CACHE", str(tmp_path / "cache"))
    return root


@pytest.fixture
def no_sphinx(monkeypatch):
    """Spare a test the seconds that rendering takes: a page is the text that Sphinx would read."""

    def render(source):
        finished = source / "_build/html"
        shown = contents.gather(source, staging.installer_of(source))
        for name, text in contents.texts(source, shown, source / "_build/figures").items():
            write_atomically(finished / f"{name}.html", text.encode("utf-8"))
        return finished

    monkeypatch.setattr(staging, "render", render)


@pytest.fixture
def with_oman(book, monkeypatch):
    monkeypatch.setattr("rainattr.trials.built_in.oman.fetch", lambda: book)
