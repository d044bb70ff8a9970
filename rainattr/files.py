"""Where the book's files are, and how to write an output without damaging the one before."""

import os
import shutil
import uuid
from pathlib import Path


def book_root() -> Path:
    """The folder with `book`, `notebooks` and `data`: the checkout, or else the wheel's copy."""
    package = Path(__file__).resolve().parent
    in_checkout = (package.parent / "notebooks").is_dir() and (package.parent / "data").is_dir()
    return package.parent if in_checkout else package / "_book"


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file, and any missing parents, so that it is never seen half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden_sibling(path)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def swap_folder(finished: Path, target: Path) -> None:
    """Move a finished folder to `target` on the same disk, and delete the one that was there.

    The caller must know that the old folder holds nothing of the user's.
    """
    if not target.exists():
        finished.rename(target)
        return
    previous = target.rename(_hidden_sibling(target))
    try:
        finished.rename(target)
    except BaseException:
        previous.rename(target)
        raise
    shutil.rmtree(previous, ignore_errors=True)


def _hidden_sibling(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
