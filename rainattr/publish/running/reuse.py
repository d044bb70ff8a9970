"""Keep chapters' runs in a folder, each named after all that its outputs depend on."""

import hashlib
import platform
import sys
from dataclasses import replace
from importlib.metadata import distributions
from pathlib import Path

from nbformat import NotebookNode

import rainattr
from rainattr.book_files import book_root, sources_in
from rainattr.files import writing
from rainattr.publish.running.chapters import tags
from rainattr.publish.running.runs import Job, Run, with_outputs

_MOST_RUNS = 200
_TAGS_THAT_ACT = {"raises-exception", "skip-execution"}  # Others only change how a cell looks.


class EarlierRuns:
    """A run is known by its code and not by its prose."""

    def __init__(self, folder: Path, root: Path, inputs: list[Path]) -> None:
        self._folder, self._root, self._inputs = folder, root, inputs
        self._fingerprint = _fingerprint(root, inputs)

    def find(self, job: Job) -> Run | None:
        notebook = job.notebook
        earlier = Run.read(job.chapter, self._path(notebook))
        if earlier.seconds is None:  # There is none, or it is damaged.
            return None
        run = job.run(with_outputs(notebook, earlier.notebook), earlier.when, earlier.seconds)
        return replace(run, is_reused=True)

    def keep(self, run: Run) -> None:
        if _fingerprint(self._root, self._inputs) != self._fingerprint:
            return  # Something was edited during the run, which may have seen either version.
        with writing(self._folder):
            run.write(self._path(run.notebook))
            by_age = sorted(self._folder.glob("*.ipynb"), key=lambda path: path.stat().st_mtime)
            for path in by_age[:-_MOST_RUNS]:
                path.unlink()

    def _path(self, notebook: NotebookNode) -> Path:
        code = [
            (cell.source, sorted(_TAGS_THAT_ACT.intersection(tags(cell))))
            for cell in notebook.cells
            if cell.cell_type == "code"
        ]
        return self._folder / f"{_digest(ascii((code, self._fingerprint)).encode())}.ipynb"


def _fingerprint(root: Path, inputs: list[Path]) -> str:
    """Of these files, the package, its data and the libraries.

    The real trials need no entry: the package holds their checksums, and reads no other files.
    """
    package = Path(rainattr.__file__).parent
    watched = {
        "book": (root, inputs),
        "package": (package, sources_in(package, ".")),
        "data": (book_root(), sources_in(book_root(), "data")),
    }
    files = [
        (part, path.as_posix(), _digest((folder / path).read_bytes()))
        for part, (folder, paths) in watched.items()
        for path in paths
        if path.name != "README.md" and path.parts[0] != "_book" and (folder / path).is_file()
    ]
    libraries = sorted(f"{library.name} {library.version}" for library in distributions())
    facts = (files, libraries, sys.version, sys.platform, platform.machine())
    return _digest(ascii(facts).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
