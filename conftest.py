"""What the tests and the notebooks share: a browser, the site, and the rules for nbval."""

import os
from functools import cache
from tempfile import TemporaryDirectory
from unittest import mock

import pytest

from rainattr.errors import InputError

# The chapters' sources are not modules: to import one is to run it.
collect_ignore_glob = ["notebooks/*.py"]


@pytest.fixture(scope="session")
def chromium():
    from rainattr.publish.printing.browser import find_browser

    try:
        return find_browser()
    except InputError:
        pytest.skip("No Chromium or Chrome: install one, or set RAINATTR_BROWSER to its path.")


# Playwright keeps an event loop running in this thread, so it must not outlive a module.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    from rainattr.publish.printing.browser import BROWSER_FLAGS

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The real book's site, from its stored outputs."""
    from rainattr.publish.build import build

    options = {"data": None, "quick": False, "update": False, "pdf": False}
    folder = tmp_path_factory.mktemp("site")
    return build(folder, stored=True, only=[], parameters={}, **options).parent


@pytest.hookimpl(tryfirst=True)  # before pytest-xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
        if item.path.suffix == ".ipynb" and (reason := _why_not(item.path)):
            item.add_marker(pytest.mark.skip(reason=reason))


def _group(item):
    """One worker takes a file's tests, all that read the site, or chapters that share a study."""
    if "site" in getattr(item, "fixturenames", ()):
        return "site"
    if item.path.suffix == ".ipynb" and (chapter := _chapter(item.path)):
        return chapter.follows or chapter.name
    return f"{item.path.parent.name}/{item.path.stem}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """nbval starts its kernel here, and should give it what a build would."""
    if item.path.suffix != ".ipynb":
        return (yield)
    from rainattr.publish.running.execute import NO_BARS, kernel_environment

    environment = kernel_environment() | NO_BARS | {"RAINATTR_STUDIES": _studies().name}
    if "PYTEST_XDIST_WORKER" in os.environ:
        # Other workers are using the other cores, and more processes would only queue for them.
        environment |= {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}
    with mock.patch.dict(os.environ, environment):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("RAINATTR_DATA") and "Oman" in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"RAINATTR_DATA is set, so this may not be skipped: {report.longrepr}"
    return report


@cache
def _studies():
    return TemporaryDirectory()


@cache
def _chapter(notebook):
    from rainattr.publish.running.chapters import Chapter

    source = notebook.with_suffix(".py")
    return Chapter.read(source) if source.exists() else None


def _why_not(notebook):
    chapter = _chapter(notebook)
    trials = chapter.real_trials if chapter else []
    return next(filter(None, map(_why_no_data, trials)), None)


@cache
def _why_no_data(trial):
    from rainattr.trials.built_in.downloads import DataUnavailable
    from rainattr.trials.loading import fetch

    try:
        fetch(trial)
    except DataUnavailable as error:
        return f"Needs the {trial.title()} data. {error}"
    return None
