"""The Oman trial, which its authors publish in the R package RainAttr."""

import contextlib
import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rainattr.arrays import Index
from rainattr.files import write_atomically
from rainattr.trials.built_in import downloads
from rainattr.trials.built_in.downloads import cache_folder, given_folder, read_rda

COMMIT = "7135b150108c7f4f50b92bf241dfbfc98e5dd9ea"
URL = f"https://raw.githubusercontent.com/Zy1225/RainAttr/{COMMIT}/data/"
SHA256 = {
    "oman.rda": "bbd0d73a72449638935b465c4f2b67c1084d6de320b50fb7e5c96c8280765fce",
    "gaugeday_downwind.rda": "f3f5aa4250fbbd01523178bddb1fc89fa8b0f9b9fa10ed66263b048d5877f9a2",
    "ionizer_location.rda": "17d181daf04bbd9a478d22676866a7ab799aa8c7b2c5a8f406674d2712fb8155",
    "ionizer_operation.rda": "7e763e42658e0d200b07a5a0f4cd16087faf02edbe6da2bf65707e2a2cf8d213",
}
PARSED_FORMAT = 3  # raise it when the parsed tables change

# The days, as `TrialDay`, on which some devices stood idle.
IDLE_SPELLS = ((2014232, 2014250), (2015200, 2015216))
FIRST_PAIRED_YEAR = 2016


def fetch() -> Path:
    """The folder that holds the four files, each checked, and downloaded first if need be."""
    return downloads.fetch("Oman", URL, SHA256, given_folder())


def read() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The gauge-days with their corridors and blocks, and the ionizers' positions."""
    folder = fetch()
    table = _cached("gauge-days", folder)
    return table.assign(**{"Schedule.Block": _blocks(table["TrialDay"])}), _cached(
        "devices", folder
    )


def _blocks(trial_day: pd.Series) -> Index:
    """The blocks that come closest to the schedule, as read from the switches, numbered from 1.

    Up to 2015 a block is a year, with its idle spell apart. Later, it is two successive days.
    """
    days, day = np.unique(trial_day, return_inverse=True)
    year = days // 1000
    is_idle = np.any([(first <= days) & (days <= last) for first, last in IDLE_SPELLS], axis=0)
    pair = (np.arange(len(days)) - np.searchsorted(year, year)) // 2
    return (
        1 + pd.factorize(1000 * year + np.where(year >= FIRST_PAIRED_YEAR, pair, is_idle))[0][day]
    )


def _cached(part: str, folder: Path) -> pd.DataFrame:
    """Parsing R's format takes seconds, so keep an Arrow copy behind its own checksum."""
    path = cache_folder() / f"oman-{part}-{SHA256['oman.rda'][:12]}-{PARSED_FORMAT}.parsed"
    with contextlib.suppress(OSError, ValueError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return _unpack(content[32:])
    table = _gauge_days(folder) if part == "gauge-days" else _devices(folder)
    with contextlib.suppress(OSError):
        content = _pack(table)
        write_atomically(path, hashlib.sha256(content).digest() + content)
    return table


def _pack(table: pd.DataFrame) -> bytes:
    """Each column as its few distinct values and a small code for each row."""
    columns = pa.table({name: pa.array(table[name].astype("category")) for name in table})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, columns.schema, options=options) as writer:
        writer.write(columns)
    return sink.getvalue().to_pybytes()


def _unpack(content: bytes) -> pd.DataFrame:
    (batch,) = pa.ipc.open_stream(content)
    columns = {}
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        distinct, codes = column.dictionary.to_pandas().values, column.indices.fill_null(-1)
        columns[name] = pd.api.extensions.take(distinct, codes.to_numpy(), allow_fill=True)
    return pd.DataFrame(columns, copy=False)


def _gauge_days(folder: Path) -> pd.DataFrame:
    corridors = read_rda(folder / "gaugeday_downwind.rda").fillna(0).astype("int64")
    corridors.columns = [f"Downwind.H.{int(name[1:]):02}" for name in corridors]
    return pd.concat([read_rda(folder / "oman.rda"), corridors], axis="columns")


def _devices(folder: Path) -> pd.DataFrame:
    return read_rda(folder / "ionizer_location.rda")[["Ionizer", "Latitude", "Longitude"]]
