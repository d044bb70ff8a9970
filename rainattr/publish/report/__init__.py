"""The report of one analysis: a page that stands alone, with its numbers beside it.

`notebook.py` is the page's outline. It shows figures, `tables.py`, and the `passages` that
`prose.py` fills in. `page.py` executes it, and lays out what it shows.
"""

import hashlib
import re
import tempfile
from pathlib import Path

from rainattr.errors import InputError
from rainattr.files import is_taken, write_together
from rainattr.fitting import Fit
from rainattr.inference.analysis import Analysis
from rainattr.result_formats import to_json
from rainattr.tables.writing import csv_bytes

PAGE = "report.html"
JSON = "report.json"
SPEC = "report-spec.toml"
CSV = "report-gauge-days.csv"
FILES = (CSV, JSON, SPEC, PAGE)  # all that a report writes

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
    from rainattr.publish.report import page  # papermill is slow to import.

    check_folder(folder)
    contents = {
        CSV: _gauge_days(analysis.fit),
        JSON: f"{to_json(analysis)}\n".encode(),
        SPEC: analysis.fit.trial.source_spec.to_toml().encode(),
        PAGE: page.render(analysis),
    }
    hashes = " ".join(map(_hash, contents.values()))
    contents[PAGE] += f"<!-- rainattr wrote {hashes} -->\n".encode()
    check_folder(folder)  # The notebook took long enough for a file to be saved there.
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
    return InputError(
        f"--report {folder}: the report can't be written ({error.strerror}). Close any of its "
        "files that is open in another program, or name another folder."
    )
