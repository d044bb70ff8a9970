"""Download, check and cache the Oman trial, which its authors publish in the R package RainAttr."""

import contextlib
import hashlib
import os
import warnings
from pathlib import Path

import pandas as pd
import pyarrow as pa

from rainattr.errors import InputError
from rainattr.files import write_atomically

COMMIT = "7135b150108c7f4f50b92bf241dfbfc98e5dd9ea"
URL = f"https://raw.githubusercontent.com/Zy1225/RainAttr/{COMMIT}/data/"
SHA256 = {
    "oman.rda": "bbd0d73a72449638935b465c4f2b67c1084d6de320b50fb7e5c96c8280765fce",
    "gaugeday_downwind.rda": "f3f5aa4250fbbd01523178bddb1fc89fa8b0f9b9fa10ed66263b048d5877f9a2",
    "ionizer_location.rda": "17d181daf04bbd9a478d22676866a7ab799aa8c7b2c5a8f406674d2712fb8155",
    "ionizer_operation.rda": "7e763e42658e0d200b07a5a0f4cd16087faf02edbe6da2bf65707e2a2cf8d213",
}
PARSED_FORMAT = 3  # raise it when the parsed tables change


class DataUnavailable(InputError):
    """The Oman files are not here and cannot be downloaded."""


def cache_folder() -> Path:
    if chosen := os.environ.get("RAINATTR_CACHE"):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("rainattr", appauthor=False)


def fetch() -> Path:
    """The folder that holds the four files, each checked, and downloaded first if need be."""
    given = os.environ.get("RAINATTR_DATA")
    folder = Path(given).expanduser() if given else cache_folder() / "oman"
    wanted = [name for name in SHA256 if not _is_intact(folder / name)]
    if wanted and given:
        raise DataUnavailable(
            f"{wanted[0]} in RAINATTR_DATA ({folder}) is missing or is not the published file: "
            "put the four Oman files there, or unset RAINATTR_DATA and run `rainattr fetch`."
        )
    if wanted and os.environ.get("RAINATTR_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise DataUnavailable(
            "The Oman data are not downloaded and RAINATTR_OFFLINE is set: unset it and run "
            "`rainattr fetch`, or set RAINATTR_DATA to a folder that holds the four files."
        )
    for name in wanted:
        _download(name, folder)
    return folder


def _is_intact(path: Path) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == SHA256[path.name]
    except OSError:
        return False


def _download(name: str, folder: Path) -> None:
    import pooch
    from requests import RequestException

    pooch.get_logger().setLevel("WARNING")
    try:
        downloader = pooch.HTTPDownloader(timeout=20)
        pooch.retrieve(URL + name, SHA256[name], name, folder, downloader=downloader)
    except RequestException as error:
        cause = f"{type(error).__name__}: check the network and run `rainattr fetch`"
    except OSError:
        cause = f"{folder} cannot be written: set RAINATTR_CACHE to a folder that can"
    except ValueError:
        cause = "its checksum is not the published one: run `rainattr fetch` again"
    else:
        return
    raise DataUnavailable(
        f"Could not download {URL}{name} ({cause}, or set RAINATTR_DATA to a folder that holds "
        "the four Oman files)."
    )


def read() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The gauge-days with their corridor columns, and the ionizers' positions."""
    folder = fetch()
    return _cached("gauge-days", folder), _cached("devices", folder)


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


def _read_rda(path: Path) -> pd.DataFrame:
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


def _gauge_days(folder: Path) -> pd.DataFrame:
    corridors = _read_rda(folder / "gaugeday_downwind.rda").fillna(0).astype("int64")
    corridors.columns = [f"Downwind.H.{int(name[1:]):02}" for name in corridors]
    return pd.concat([_read_rda(folder / "oman.rda"), corridors], axis="columns")


def _devices(folder: Path) -> pd.DataFrame:
    return _read_rda(folder / "ionizer_location.rda")[["Ionizer", "Latitude", "Longitude"]]
