"""Download, check and read the files of the real trials. The project holds no copy of any."""

import hashlib
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rainattr.errors import InputError

_RETRIES = 2  # With no network at all, a build should find out within seconds.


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
        try:
            _download(url, name, sha256, folder)
        except (OSError, ValueError) as error:
            cause = _cause(error, folder)
            raise DataUnavailable(f"Could not download {url}{name} ({cause}, {or_else}).") from None
    return folder


def is_intact(path: Path, sha256: str) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == sha256
    except OSError:
        return False


def _download(url: str, name: str, sha256: str, folder: Path) -> None:
    import pooch

    def under_the_umask(address: str, draft: str, store: Any) -> None:
        """Pooch's own draft is private to its user, and a class may share one cache."""
        Path(draft).unlink()
        pooch.HTTPDownloader(timeout=20)(address, draft, store)

    pooch.get_logger().setLevel("WARNING")
    store = pooch.create(folder, url, registry={name: sha256}, retry_if_failed=_RETRIES)
    store.fetch(name, downloader=under_the_umask)


def _cause(error: Exception, folder: Path) -> str:
    """Why a download failed, and the cure."""
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = f"HTTP {error.response.status_code} {error.response.reason}"
        return f"the server answered {status}: run `rainattr fetch` later"
    if isinstance(error, requests.RequestException):
        return f"{type(error).__name__}: check the network and run `rainattr fetch`"
    if isinstance(error, OSError):
        return f"{folder} cannot be written: set RAINATTR_CACHE to a writable folder"
    return "its checksum is not the published one: run `rainattr fetch` again"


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
