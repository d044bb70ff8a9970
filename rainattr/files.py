"""Write an output without damaging any other file."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path

from rainattr.errors import InputError

# The cure for each way of running out of room.
NO_ROOM = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some of your quota, or write to another disk.",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or write to another disk.",
}


def protect_inputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse an output that is one of the input files, under any name. None is neither."""
    for output, source in product(filter(None, outputs), filter(None, inputs)):
        with suppress(OSError):  # What is not there cannot be lost.
            # `new/../rain.csv` leads nowhere until a write has made `new`.
            if Path(source).is_file() and Path(source).samefile(os.path.realpath(output)):
                raise InputError(
                    f"Writing {output} would overwrite the input {source}. Name another output."
                )


def protect_others(output: Path, is_own: Callable[[bytes], bool]) -> None:
    """Refuse to replace a file, unless its content shows that the same command wrote it."""
    if output.is_file() and not is_own(output.read_bytes()):
        raise InputError(
            f"{output} exists, and is not what this command writes. Name another output, or add "
            "--force to replace it."
        )


@contextmanager
def writing(name: str | Path, cure: str = "Choose another path.") -> Iterator[None]:
    """Turn a failed write into an InputError, under the name that the user knows."""
    try:
        yield
    except OSError as error:
        cure = NO_ROOM.get(error.errno or 0, cure)
        raise InputError(f"Cannot write {name}: {error.strerror or error}. {cure}") from None


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file, and any missing parents, so that it is never seen half written."""
    with _draft(path, data) as draft, _known_as(path):
        draft.replace(path)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write every file, or leave all as they were. See `move_into_place`."""
    with ExitStack() as drafts:
        move_into_place(
            {drafts.enter_context(_draft(path, data)): path for path, data in contents.items()}
        )


def move_into_place(targets: Mapping[Path, Path]) -> None:
    """Move each finished file or folder to its target on the same disk, or else move none.

    What was at a target is deleted, so the caller must know that it is not the user's.
    """
    earlier = {path: _hidden_sibling(path) for path in targets.values() if is_taken(path)}
    begun: list[tuple[Path, Path]] = []
    try:
        for source, target in [*earlier.items(), *targets.items()]:
            begun.append((source, target))
            with _known_as(source if source in earlier else target):
                source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if is_taken(target) and not is_taken(source):
                target.replace(source)
        raise
    for path in earlier.values():
        _discard(path)


def is_taken(path: Path) -> bool:
    return path.is_symlink() or path.exists()


@contextmanager
def _draft(path: Path, data: bytes) -> Iterator[Path]:
    """The data, safe on disk beside `path`. They are deleted unless they are moved."""
    draft = _hidden_sibling(path)
    new_folders = [folder for folder in path.parents if not is_taken(folder)]
    try:
        with _known_as(path):
            with suppress(FileExistsError):  # If the parent is a file, `open` says so better.
                path.parent.mkdir(parents=True)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        yield draft
    finally:
        _discard(draft)
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()  # It goes only if it is empty.


@contextmanager
def _known_as(path: Path) -> Iterator[None]:
    """Make an OSError name this path, where it would name a draft or nothing."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _discard(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _hidden_sibling(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{uuid.uuid4().hex[:8]}.part")
