"""Two older cloud-seeding trials, as the R packages Sleuth3 and Stat2Data publish them."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rainattr.trials.built_in import downloads


@dataclass(frozen=True)
class Published:
    url: str
    file: str
    sha256: str


_HOST = "https://raw.githubusercontent.com/cran"
FILES = {
    "clouds": Published(
        f"{_HOST}/Sleuth3/d51acd84e9d592762f3c0bbd1ad1ae4cfcba0613/data/",
        "case0301.rda",
        "71f8a34bf11e51cccd98d5ea37264d2cb4a13db897a9e1a21278bb9452e6a642",
    ),
    "tasmania": Published(
        f"{_HOST}/Stat2Data/776655fd20ff0f65402a557432efe96e881acf10/data/",
        "CloudSeeding2.rda",
        "2302ed7e95ec9e0ea7379740ad8e37cdc1250eb4535a8da7573aaaffe877d984",
    ),
}
_ZONES = {"TE": "target", "TW": "target", "NC": "control", "SC": "control", "NWC": "control"}


def fetch(name: str) -> Path:
    """A trial's file, checked. RAINATTR_DATA need hold only Oman's, so it may be in the cache."""
    source, given = FILES[name], downloads.given_folder()
    if given and not (given / source.file).exists():
        given = None
    return downloads.fetch(name, source.url, {source.file: source.sha256}, given) / source.file


def clouds() -> pd.DataFrame:
    """A row for each cloud."""
    table = downloads.read_rda(fetch("clouds"))
    table.insert(0, "Cloud", table.index + 1)
    return table


def tasmania() -> pd.DataFrame:
    """A row for each period and area. Periods go in pairs, of which one was seeded."""
    periods = downloads.read_rda(fetch("tasmania"))
    periods["Pair"] = 1 + periods.index // 2
    table = periods.melt(["Period", "Pair", "Season", "Seeded"], list(_ZONES), "Area", "Rain")
    table.insert(5, "Zone", table["Area"].map(_ZONES))
    return table.sort_values("Period", kind="stable", ignore_index=True)
