"""Keep chapters' runs in a jupyter-cache, filed under all that their outputs depend on."""

import hashlib
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib.metadata import distributions
from pathlib import Path

from jupyter_cache.base import CacheBundleIn
from jupyter_cache.cache.db import DB_NAME, OrmBase
from jupyter_cache.cache.main import JupyterCacheBase
from nbformat import NotebookNode
from sqlalchemy import URL, Engine, create_engine
from sqlalchemy.exc import SQLAlchemyError

import rainattr
from rainattr.errors import InputError
from rainattr.files import book_root, sources_in
from rainattr.publish.chapters import tags
from rainattr.publish.execute import strip
from rainattr.publish.runs import Job, Run, with_outputs

_MOST_RUNS = 200
_TAGS_THAT_ACT = {"raises-exception", "skip-execution"}


class _Cache(JupyterCacheBase):
    @cached_property
    def db(self) -> Engine:
        """The library's own takes the folder's name for a URL, and misreads ? and %20 in it."""
        engine = create_engine(URL.create("sqlite", database=str(self.path / DB_NAME)))
        OrmBase.metadata.create_all(engine)
        return engine


class EarlierRuns:
    """jupyter-cache knows a notebook by its code cells and its kernel, so prose does not count."""

    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder, self._inputs = folder, inputs
        self._cache = _Cache(folder)
        self._fingerprint = _fingerprint(inputs)

    def find(self, job: Job) -> Run | None:
        notebook = job.notebook
        with self._in_use():
            try:
                record = self._cache.match_cache_notebook(self._filed(notebook))
                executed = self._cache.get_cache_bundle(record.pk).nb
            except (KeyError, ValueError):  # There is none, or it was cut off while being saved.
                return None
        return replace(job.run(with_outputs(notebook, executed), **record.data), is_reused=True)

    def keep(self, run: Run) -> None:
        if _fingerprint(self._inputs) != self._fingerprint:
            return  # Something was edited during the run, which may have seen either version.
        times = {"when": run.when, "seconds": run.seconds}
        bundle = CacheBundleIn(self._filed(run.notebook), run.chapter.name, data=times)
        with self._in_use():
            self._cache.change_cache_limit(_MOST_RUNS)
            self._cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)

    def _filed(self, notebook: NotebookNode) -> NotebookNode:
        notebook = strip(notebook)
        notebook.metadata.kernelspec.depends_on = self._fingerprint
        for cell in notebook.cells:  # Other tags only change how a cell looks.
            cell.metadata = {"tags": sorted(_TAGS_THAT_ACT.intersection(tags(cell)))}
        return notebook

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, KeyError) as error:
            raise InputError(
                f"Cannot use the earlier runs in {self._folder}: {getattr(error, 'orig', error)}. "
                "Delete that folder, and see that the disk has room."
            ) from None


def _fingerprint(inputs: list[Path]) -> str:
    """Of these files, the package, its data and the libraries.

    The real trials need no entry: the package holds their checksums, and reads no other files.
    """
    package = Path(rainattr.__file__).parent
    own = [package / path for path in sources_in(package, ".") if path.parts[0] != "_book"]
    data = [book_root() / path for path in sources_in(book_root(), "data")]
    files = [
        (path.name, path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest())
        for path in (*inputs, *own, *data)
    ]
    libraries = sorted(f"{library.name} {library.version}" for library in distributions())
    facts = (files, libraries, sys.version, sys.platform, platform.machine())
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
