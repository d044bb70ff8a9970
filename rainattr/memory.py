"""How much memory there is, and the refusal of a job that needs more.

Each large step estimates its own need, beside the code that allocates it. An estimate is of what
the step adds to the memory in use. `benchmarks/memory.py` compares them with real peaks.
"""

import math
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from rainattr.errors import InputError, OutOfMemory

NUMBER = 8  # bytes in a float or an index
_WORKER = 300e6  # bytes: a process takes 130 MB to import the package, and more as it works

_SMALLER_MODEL = "Use fewer terms, factors with fewer levels, or fewer rows with [keep]"
_TRIFLE = 50e6  # A step under this size is not worth a look at the limits.
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of cgroups, by its controller: the limit's file, and what counts against it.
# The usage that they report would include cached files, which give way.
_CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


class _Room(NamedTuple):
    """How many more bytes can be had, and what sets that limit."""

    free: float
    where: str


def require(need: float, job: str, cure: str = _SMALLER_MODEL) -> None:
    """Refuse a job that needs more bytes than there are."""
    if need >= _TRIFLE and need > (room := min(_own_room(), _shared_room())).free:
        raise _refusal(job, f"about {_amount(need)} of", room, cure)


def most_workers() -> int:
    """How many worker processes there is room for."""
    return max(int(_shared_room().free // _WORKER), 1)


@contextmanager
def guard() -> Iterator[None]:
    """Refuse in the same way a job that no estimate stopped. It also decorates a function."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        need = "more"
        if hasattr(error, "shape") and hasattr(error, "dtype"):  # NumPy's
            need = f"another {_amount(math.prod(error.shape) * error.dtype.itemsize)} of"
        room = min(_own_room(), _shared_room())
        traceback.clear_frames(error.__traceback__)  # A notebook would keep the job's arrays.
        cure = "Use fewer rows, terms, replicates or --jobs"
        raise _refusal("This job", need, room, cure) from None


def _refusal(job: str, need: str, room: _Room, cure: str) -> OutOfMemory:
    return OutOfMemory(
        f"{job} needs {need} memory, and only {_amount(room.free)} is available {room.where}. "
        f"{cure}, or allow more memory."
    )


def _shared_room() -> _Room:
    """The memory that this process shares with its workers."""
    import psutil

    if stated := os.environ.get("RAINATTR_MEMORY_GB"):
        with suppress(ValueError):
            if float(stated) > 0:
                return _Room(1e9 * float(stated), "by RAINATTR_MEMORY_GB")
        raise InputError(f"RAINATTR_MEMORY_GB is {stated!r}. Set it to a number, such as 16.")
    return min([_Room(psutil.virtual_memory().available, "on this machine"), *_cgroup_rooms()])


def _own_room() -> _Room:
    """What each process may still map. Only Linux enforces such limits."""
    import psutil

    rooms = [_Room(math.inf, "")]
    if sys.platform == "linux":
        process = psutil.Process()
        for kind, used, name in (
            (psutil.RLIMIT_AS, process.memory_info().vms, "address-space limit (ulimit -v)"),
            (psutil.RLIMIT_DATA, process.memory_info().data, "data limit (ulimit -d)"),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                rooms.append(_Room(limit - used, f"under the {name}"))
    return min(rooms)


def _cgroup_rooms() -> Iterator[_Room]:
    """A container or a batch queue may set its limit on any group that this process is in."""
    lines = []
    with suppress(OSError):
        lines = os.fsdecode(_OWN_CGROUPS.read_bytes()).splitlines()
    for _, controller, group in (line.split(":", 2) for line in lines):
        if controller not in _CGROUP_FILES:
            continue
        limit, used = _CGROUP_FILES[controller]
        own = Path(group.lstrip("/"))
        for folder in (_CGROUPS / controller / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):  # No limit is no file, or "max".
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                free = int((folder / limit).read_text()) - int(stats[used])
                yield _Room(free, "under the container's limit (cgroup)")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.2f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"
