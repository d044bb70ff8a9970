"""Download, check and read the files of the real trials. The project holds no copy of any."""

import hashlib
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rainattr.errors import InputError
from rainattr.files import write_atomically

if TYPE_CHECKING:
    from urllib3 import Retry

LONGEST_WAIT = 30  # seconds
_BUSY = (408, 429, 500, 502, 503, 504)


class DataUnavailable(InputError):
    """A trial's files are not here and cannot be downloaded."""


def cache_folder() -> Path:
    if chosen := os.environ.get("RAINATTR_CACHE"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("rainattr", appauthor=False)


def given_folder() -> Path | None:
    given = os.environ.get("RAINATTR_DATA")
    return Path(given).expanduser() if given else None


def fetch(trial: str, url: str, hashes: Mapping[str, str], given: Path | None) -> Path:
    """The folder that holds a trial's files, each checked: the given one, or else the cache."""
    # Every trial shares one folder, so that a copy of it can serve as RAINATTR_DATA.
    folder = given or cache_folder() / "oman"
    or_else = f"or set RAINATTR_DATA to a folder that holds {', '.join(hashes)}"
    for name, sha256 in hashes.items():
        if is_intact(folder / name, sha256):
            continue
        if given:
            raise DataUnavailable(
                f"{name} in RAINATTR_DATA ({folder}) is missing or is not the published file: "
                f"put the {trial} files there, or unset RAINATTR_DATA and run `rainattr fetch`."
            )
        if os.environ.get("RAINATTR_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            raise DataUnavailable(
                f"The {trial} data are not downloaded and RAINATTR_OFFLINE is set: unset it and "
                f"run `rainattr fetch`, {or_else}."
            )
        if cause := _download(url + name, sha256, folder / name):
            raise DataUnavailable(f"Could not download {url}{name} ({cause}, {or_else}).")
    return folder


def is_intact(path: Path, sha256: str) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == sha256
    except OSError:
        return False


def _download(url: str, sha256: str, path: Path) -> str | None:
    """The cause of a failure, if there is one."""
    import requests

    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=_retries()))
            response = session.get(url, timeout=20)
    except requests.RequestException as error:
        return f"{type(error).__name__}: check the network and run `rainattr fetch`"
    if not response.ok:
        status = f"HTTP {response.status_code} {response.reason or ''}".strip()
        is_busy = response.status_code in _BUSY
        cure = "run `rainattr fetch` later" if is_busy else "try that address in a browser"
        return f"the server answered {status}: {cure}"
    if hashlib.sha256(response.content).hexdigest() != sha256:
        return "its checksum is not the published one: run `rainattr fetch` again"
    try:
        write_atomically(path, response.content)
    except OSError as error:
        return f"{error.strerror} in {path.parent}: set RAINATTR_CACHE to a writable folder"
    return None


def _retries() -> "Retry":
    from urllib3 import Retry
    from urllib3.exceptions import InvalidHeader

    class BoundedRetry(Retry):
        def parse_retry_after(self, retry_after: str) -> float:
            """A server may ask for an hour, which would look like a hang."""
            with suppress(InvalidHeader):
                return min(super().parse_retry_after(retry_after), LONGEST_WAIT)
            return 0

    # With no network at all, a build should find out quickly.
    return BoundedRetry(
        total=4,
        connect=1,
        read=1,
        status_forcelist=_BUSY,
        backoff_factor=1,
        raise_on_status=False,
    )


def read_rda(path: Path) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # about R classes that are plain data frames
        (found,) = rdata.read_rda(path, default_encoding="utf-8").values()
    frame = found.to_pandas() if hasattr(found, "to_pandas") else found
    return pd.DataFrame({str(name): _plain(column) for name, column in frame.items()})


def _plain(column: pd.Series) -> pd.Series:
    """R's column as text, whole numbers or floats."""
    column = column.reset_index(drop=True)
    if not pd.api.types.is_numeric_dtype(column):
        return column.astype("str")
    numbers = column.astype(float)
    return numbers.astype("int64") if (numbers % 1 == 0).all() else numbers
