import os

import pytest

import rainattr
from rainattr.trials.oman import DataUnavailable


@pytest.fixture(scope="session")
def oman():
    try:
        return rainattr.load("oman")
    except DataUnavailable as reason:
        if os.environ.get("RAINATTR_DATA"):
            raise
        pytest.skip(f"needs the Oman data: {reason}")


@pytest.fixture(scope="session")
def oman_fit(oman):
    return rainattr.fit(oman)


@pytest.fixture(scope="session")
def simulated():
    return rainattr.load("simulated")


@pytest.fixture(scope="session")
def simulated_fit(simulated):
    return rainattr.fit(simulated)
