"""Write a report's files, all or none, and replace only those that an earlier report wrote."""

import hashlib
import re
import tempfile
from pathlib import Path

from rainattr.errors import InputError
from rainattr.files import NO_ROOM, is_taken, write_together
from rainattr.fitting import Fit
from rainattr.inference.analysis import Analysis
from rainattr.report import CSV, FILES, JSON, PAGE, SPEC, page
from rainattr.result_formats import to_json
from rainattr.tables.writing import csv_bytes

# A page ends in the hashes of its report's files. Only those files are ever replaced.
_SEAL = re.compile(rb"<!-- rainattr wrote ([0-9a-f ]+) -->\n\Z")


def check_folder(folder: Path) -> None:
    """Refuse a folder that can't be written to, or where a report would replace a user's file."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if is_taken(path))
        if not nearest.is_dir():
            raise InputError(f"--report {folder}: {nearest.name} is not a folder. Name a folder.")
        tempfile.TemporaryFile(dir=nearest).close()
        foreign = _foreign_files(folder)
    except OSError as error:
        raise _cannot_write(folder, error) from None
    if foreign:
        raise InputError(
            f"--report {folder}: the report would replace {', '.join(foreign)}, which is not as "
            "an earlier report left it. Rename or delete that, or name another folder."
        )


def write_report(analysis: Analysis, folder: Path) -> Path:
    """Write the page, the JSON, the spec and the CSV, all or none, and return the page's path."""
    contents = {
        CSV: _gauge_days(analysis.fit),
        JSON: f"{to_json(analysis)}\n".encode(),
        SPEC: analysis.fit.trial.source_spec.to_toml().encode(),
        PAGE: page.render(analysis).encode("utf-8", "replace"),
    }
    hashes = " ".join(map(_hash, contents.values()))
    contents[PAGE] += f"<!-- rainattr wrote {hashes} -->\n".encode()
    check_folder(folder)
    try:
        write_together({folder / name: content for name, content in contents.items()})
    except OSError as error:
        raise _cannot_write(folder, error) from None
    return folder / PAGE


def _gauge_days(fit: Fit) -> bytes:
    table, spec = fit.trial.table, fit.trial.spec
    rows = fit.gauge_days("tho")
    rows = rows.loc[table.index[table.index.isin(rows.index)]]
    rows.insert(0, "row", rows.index)
    if spec.gauge:
        rows.insert(2, "gauge", table[spec.gauge])
    return csv_bytes(rows, fit.trial.source_spec.decimal)


def _foreign_files(folder: Path) -> list[str]:
    found = {name: folder / name for name in FILES if is_taken(folder / name)}
    contents = {name: path.read_bytes() for name, path in found.items() if path.is_file()}
    if not (seal := _SEAL.search(contents.get(PAGE, b""))):
        return list(found)
    contents[PAGE] = contents[PAGE][: seal.start()]
    hashes = seal[1].decode().split()
    return [name for name in found if name not in contents or _hash(contents[name]) not in hashes]


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _cannot_write(folder: Path, error: OSError) -> InputError:
    usual = "Close any of its files that is open in another program, or name another folder."
    cure = NO_ROOM.get(error.errno or 0, usual)
    return InputError(f"--report {folder}: the report can't be written ({error.strerror}). {cure}")
