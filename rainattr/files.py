"""Where the book's files are, and how to write an output without damaging the one before."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def book_root() -> Path:
    """The folder with `book`, `notebooks` and `data`: the checkout, or else the wheel's copy."""
    package = Path(__file__).resolve().parent
    in_checkout = (package.parent / "notebooks").is_dir() and (package.parent / "data").is_dir()
    return package.parent if in_checkout else package / "_book"


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file, and any missing parents, so that it is never seen half written."""
    with _draft(path, data) as draft:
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
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden_sibling(path)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        _discard(draft)


def _discard(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _hidden_sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
