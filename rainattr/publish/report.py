"""Write the report of one analysis: a page that stands alone, with its numbers beside it."""

import hashlib
import pickle
import re
import shutil
import tempfile
import uuid
from pathlib import Path

from rainattr.errors import InputError
from rainattr.files import write_atomically
from rainattr.fitting import Fit
from rainattr.inference.analysis import Analysis
from rainattr.publish.report_page import CSV, JSON, PAGE, SPEC
from rainattr.results import to_json
from rainattr.tables.writing import csv_bytes

_FILES = (CSV, JSON, SPEC, PAGE)
# A page ends in the hashes of its report's files. Only those files are ever replaced.
_SEAL = re.compile(rb"<!-- rainattr wrote ([0-9a-f ]+) -->\n\Z")


def check_folder(folder: Path) -> None:
    """Refuse a folder that can't be written to, or where a report would replace a user's file."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if _is_taken(path))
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
    check_folder(folder)
    contents = {
        CSV: _gauge_days(analysis.fit),
        JSON: f"{to_json(analysis)}\n".encode(),
        SPEC: analysis.fit.trial.spec.to_toml().encode(),
        PAGE: _page(analysis),
    }
    hashes = " ".join(map(_hash, contents.values()))
    contents[PAGE] += f"<!-- rainattr wrote {hashes} -->\n".encode()
    check_folder(folder)  # The notebook took long enough for a file to be saved there.
    try:
        _replace_together(folder, contents)
    except OSError as error:
        raise _cannot_write(folder, error) from None
    return folder / PAGE


def _page(analysis: Analysis) -> bytes:
    from rainattr.publish.execute import execute
    from rainattr.publish.report_page.layout import read_notebook, render

    # Only this user can enter the folder, so the kernel unpickles what this process wrote.
    with tempfile.TemporaryDirectory(prefix="rainattr-", ignore_cleanup_errors=True) as private:
        handed = Path(private, "analysis.pickle")
        with handed.open("wb") as file:
            pickle.dump(analysis, file, pickle.HIGHEST_PROTOCOL)
        parameters = {"analysis_file": handed.name}
        executed = execute(read_notebook(), parameters, name="The report", folder=handed.parent)
    return render(executed)


def _gauge_days(fit: Fit) -> bytes:
    table, spec = fit.trial.table, fit.trial.spec
    rows = fit.gauge_days("tho")
    rows = rows.loc[table.index[table.index.isin(rows.index)]]
    rows.insert(0, "row", rows.index)
    if spec.gauge:
        rows.insert(2, "gauge", table[spec.gauge])
    return csv_bytes(rows, spec.decimal)


def _foreign_files(folder: Path) -> list[str]:
    found = {name: folder / name for name in _FILES if _is_taken(folder / name)}
    contents = {name: path.read_bytes() for name, path in found.items() if path.is_file()}
    if not (seal := _SEAL.search(contents.get(PAGE, b""))):
        return list(found)
    contents[PAGE] = contents[PAGE][: seal.start()]
    hashes = seal[1].decode().split()
    return [name for name in found if name not in contents or _hash(contents[name]) not in hashes]


def _replace_together(folder: Path, contents: dict[str, bytes]) -> None:
    """Put every file in place, or leave the earlier ones as they were."""
    drafts = folder / f".report-{uuid.uuid4().hex[:8]}.part"
    earlier = drafts / "earlier"
    moves: list[tuple[Path, Path]] = []
    try:
        earlier.mkdir(parents=True)
        for name, content in contents.items():
            write_atomically(drafts / name, content)
        steps = [(folder / name, earlier / name) for name in contents if _is_taken(folder / name)]
        for source, target in steps + [(drafts / name, folder / name) for name in contents]:
            moves.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if not _is_taken(source):
                target.replace(source)
        # Not reached if a file can't be put back, so the only copy is never deleted.
        shutil.rmtree(drafts, ignore_errors=True)
        raise
    shutil.rmtree(drafts, ignore_errors=True)


def _is_taken(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"--report {folder}: the report can't be written ({error.strerror}). Close any of its "
        "files that is open in another program, or name another folder."
    )
