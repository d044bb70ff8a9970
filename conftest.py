"""What the tests and the notebooks share: a browser, and the rules for nbval."""

import os
from functools import cache
from unittest import mock

import pytest

from rainattr.errors import InputError

# The chapters' sources are not modules: to import one is to run it.
collect_ignore_glob = ["notebooks/*.py"]


@pytest.fixture(scope="session")
def chromium():
    from rainattr.publish.pdf import find_browser

    try:
        return find_browser()
    except InputError:
        pytest.skip("No Chromium or Chrome: install one, or set RAINATTR_BROWSER to its path.")


# Playwright keeps an event loop running in this thread, so it must not outlive a module.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    from rainattr.publish.pdf import BROWSER_FLAGS

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb" and (reason := _why_not(item.path)):
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """nbval starts its kernel here, and should give it what a build would."""
    if item.path.suffix != ".ipynb":
        return (yield)
    from rainattr.publish.execute import kernel_environment

    # Other workers are using the other cores, and more processes would only queue for them.
    one_core = {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}
    is_shared = "PYTEST_XDIST_WORKER" in os.environ
    with mock.patch.dict(os.environ, kernel_environment() | (one_core if is_shared else {})):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("RAINATTR_DATA") and "Oman" in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"RAINATTR_DATA is set, so this may not be skipped: {report.longrepr}"
    return report


@cache
def _why_not(notebook):
    from rainattr.publish.chapters import Chapter

    source = notebook.with_suffix(".py")
    trials = Chapter.read(source).real_trials if source.exists() else []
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
