"""The Oman trial: the data that its authors publish in RainAttr, and the numbers in the paper."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rainattr.arrays import Index
from rainattr.book_files import book_root
from rainattr.files import write_atomically
from rainattr.trials.built_in import downloads
from rainattr.trials.spec import Spec

COMMIT = "7135b150108c7f4f50b92bf241dfbfc98e5dd9ea"
URL = f"https://raw.githubusercontent.com/Zy1225/RainAttr/{COMMIT}/data/"
SHA256 = {
    "oman.rda": "bbd0d73a72449638935b465c4f2b67c1084d6de320b50fb7e5c96c8280765fce",
    "gaugeday_downwind.rda": "f3f5aa4250fbbd01523178bddb1fc89fa8b0f9b9fa10ed66263b048d5877f9a2",
    "ionizer_location.rda": "17d181daf04bbd9a478d22676866a7ab799aa8c7b2c5a8f406674d2712fb8155",
    "ionizer_operation.rda": "7e763e42658e0d200b07a5a0f4cd16087faf02edbe6da2bf65707e2a2cf8d213",
}
PARSED_FORMAT = 4  # raise it when the parsed tables change

# The days, as `TrialDay`, on which some devices stood idle.
IDLE_SPELLS = ((2014232, 2014250), (2015200, 2015216))
FIRST_PAIRED_YEAR = 2016


def fetch() -> Path:
    """The folder that holds the four files, each checked, and downloaded first if need be."""
    return downloads.fetch("Oman", URL, SHA256, downloads.given_folder())


def read() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The gauge-days with their corridors and blocks, and the ionizers' positions."""
    folder = fetch()
    table = _cached("gauge-days", _gauge_days, folder)
    table["Schedule.Block"] = _blocks(table["TrialDay"])
    return table, _cached("devices", _devices, folder)


def _blocks(trial_day: pd.Series) -> Index:
    """The blocks that come closest to the schedule, as read from the switches, numbered from 1.

    Up to 2015 a block is a year, with its idle spell apart. Later, it is two successive days.
    """
    days, day = np.unique(trial_day, return_inverse=True)
    year = days // 1000
    is_idle = np.any([(first <= days) & (days <= last) for first, last in IDLE_SPELLS], axis=0)
    pair = (np.arange(len(days)) - np.searchsorted(year, year)) // 2
    block, _ = pd.factorize(1000 * year + np.where(year >= FIRST_PAIRED_YEAR, pair, is_idle))
    return 1 + block[day]


def _cached(part: str, parse: Callable[[Path], pd.DataFrame], folder: Path) -> pd.DataFrame:
    """Parsing R's format takes seconds, so keep a Parquet copy.

    Its name ends in its checksum, since Parquet's own leave out the footer and the page headers.
    """
    import pyarrow.parquet as pq

    cache, stem = downloads.cache_folder(), f"oman-{part}-{SHA256['oman.rda'][:12]}-{PARSED_FORMAT}"
    with contextlib.suppress(OSError):
        for path in cache.glob(f"{stem}-*.parquet"):
            if downloads.is_intact(path, path.stem.removeprefix(f"{stem}-")):
                # For a table of this size, threads cost more than they save.
                return pq.ParquetFile(path).read(use_threads=False).to_pandas(use_threads=False)
    table = parse(folder)
    content = table.to_parquet(compression="zstd")
    with contextlib.suppress(OSError):
        write_atomically(cache / f"{stem}-{hashlib.sha256(content).hexdigest()}.parquet", content)
    return table


def _gauge_days(folder: Path) -> pd.DataFrame:
    corridors = downloads.read_rda(folder / "gaugeday_downwind.rda").fillna(0).astype("int64")
    corridors.columns = [f"Downwind.H.{int(name[1:]):02}" for name in corridors]
    return pd.concat([downloads.read_rda(folder / "oman.rda"), corridors], axis="columns")


def _devices(folder: Path) -> pd.DataFrame:
    return downloads.read_rda(folder / "ionizer_location.rda")[["Ionizer", "Latitude", "Longitude"]]


def spec() -> Spec:
    """The paper's model."""
    return Spec.read(book_root() / "data" / "oman.toml")


def published() -> pd.DataFrame:
    """Every number that Tho, Chambers and Welsh (2026) print about the Oman trial.

    Returns
    -------
    DataFrame
        Indexed by `id`, with the `source` in the paper, the `quantity`, its `kind`, its `value`,
        the value as `printed`, and how many `decimals` that has.
    """
    path = book_root() / "data" / "published.csv"
    table = pd.read_csv(path, index_col="id", dtype=str, encoding="utf-8")
    printed = table["value"]
    decimals = printed.str.partition(".")[2].str.len()
    return table.assign(value=printed.astype(float), printed=printed, decimals=decimals)
