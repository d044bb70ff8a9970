"""Find each student's notebook among the files handed in, and read it as plain data."""

import contextlib
import io
import json
import lzma
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from nbformat import NotebookNode
from pydantic import AwareDatetime, BaseModel

from rainattr.book_files import sources_in
from rainattr.errors import quoted, warn
from rainattr.publish.homework.assignment import Assignment, cell_name, code_cells
from rainattr.publish.homework.folder import Homework
from rainattr.publish.homework.recorder import Recorder
from rainattr.tables.names import fold

NOTHING = "Nothing was handed in."

_LARGEST = 50 * 10**6  # bytes of a notebook, or of a zip inside a zip
_DEEPEST = 3  # zips inside one another: a student's, in a course site's, in the teacher's
_DAMAGED = "The file is not a notebook, or is damaged."
# RuntimeError is a zip's answer to a password, or to a way of packing that it does not know.
_UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
# The numbers in "week 1 (2)" are nobody's id.
_NO_ID = re.compile(r"(week|homework|hw|assignment|untitled|copy|attempt)[\W_]*\d(?!\d)|\(\d+\)")
# Lines that are nobody's work: comments, a stub of any release, and the head of a check.
_FILLER = re.compile(r"$|#|pass\b|raise NotImplementedError\(\)|with recorder\.check")
_ADDED_BY_SET = re.compile(r'recorder = Recorder\(|find_spec\("rainattr"\)')


class RecordedAnswer(BaseModel):
    student: str
    seed: int
    week: int
    question: str
    time: AwareDatetime
    values: dict[str, Any]


class CodeCell(NamedTuple):
    name: str
    source: str


@dataclass(frozen=True)
class Attempt:
    records: list[RecordedAnswer]  # from the earliest
    cells: list[CodeCell]
    set_for: str  # by its metadata, if it has kept any

    @classmethod
    def read(cls, content: bytes) -> "Attempt | None":
        """None if it is no notebook. Little is taken, so a fault in the rest does no harm."""
        try:
            notebook = json.loads(content)
            code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
            records = records_in(output for cell in code for output in cell.get("outputs", []))
            return cls(
                sorted(records, key=lambda record: record.time),
                [CodeCell(cell_name(cell), _text(cell["source"])) for cell in code],
                str(notebook.get("metadata", {}).get("rainattr", {}).get("student", "")),
            )
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return None

    def own_code(self, hand_out: NotebookNode) -> dict[str, list[str]]:
        """What the student wrote, by the name of the hand-out's cell that it fills or follows.

        A cell that has lost its name is known by its lines, or else taken for the next answer.
        """
        names = [cell_name(cell) for cell in code_cells(hand_out)]
        ours = [_lines(cell.source) for cell in code_cells(hand_out)]
        place, found = 0, defaultdict(list)
        for name, source in self.cells:
            lines = _lines(source)
            is_ours = not lines or lines in ours or _ADDED_BY_SET.search(source)
            if name in names:
                place = names.index(name)
            elif lines and lines in ours[place:]:
                place = ours.index(lines, place)
            elif not is_ours and "".join(names[place + 1 : place + 2]).startswith("answer-"):
                place += 1
            if not is_ours and not name.startswith(("given-", "check-")):
                found[names[place]].append(source)
        return dict(found)


def records_in(outputs: Iterable[dict[str, Any]]) -> Iterator[RecordedAnswer]:
    for output in outputs:
        for line in _text(output.get("data", {}).get("text/plain", "")).splitlines():
            if line.startswith(Recorder.PREFIX):
                with contextlib.suppress(ValueError):  # A damaged record is none.
                    yield RecordedAnswer.model_validate_json(line.removeprefix(Recorder.PREFIX))


def _text(pieces: str | list[str]) -> str:
    return "".join(pieces).encode("utf-8", "replace").decode()


def _lines(source: str) -> list[str]:
    return [line for line in map(str.strip, source.splitlines()) if not _FILLER.match(line)]


@dataclass(frozen=True)
class HandIn:
    """What one student handed in, or else the `problem` for which nothing can be marked."""

    file: str = ""
    problem: str = ""
    records: dict[str, RecordedAnswer] = field(default_factory=dict)  # the last of each question
    code: dict[str, list[str]] = field(default_factory=dict)  # see `Attempt.own_code`
    passed_over: tuple[str, ...] = ()


class _Upload(NamedTuple):
    name: str
    saved: datetime
    content: bytes = b""
    problem: str = ""


class _Candidate(NamedTuple):
    hand_in: HandIn
    owner: str | None
    named: list[str]  # the students whose ids are in its path
    time: datetime


def find_hand_ins(folder: Path, homework: Homework, assignment: Assignment) -> dict[str, HandIn]:
    """A notebook counts for the student whom it names. Failing that, its path says whose it is."""
    candidates = []
    for path in sources_in(folder, "."):
        name = path.as_posix().encode("utf-8", "replace").decode()
        saved = datetime.fromtimestamp((folder / path).stat().st_mtime, UTC)
        for upload in _unpack(name, saved, partial(io.FileIO, folder / path)):
            candidates.append(_read(upload, homework, assignment))
    if strays := [each.hand_in.file for each in candidates if each.owner not in homework.students]:
        warn([f"not marked, as they are no one student's: {quoted(strays, 50)}."])
    return {student: _choose(student, candidates) for student in homework.students}


def _unpack(
    name: str, saved: datetime, opener: Callable[[], IO[bytes]], depth: int = 0
) -> Iterator[_Upload]:
    """The file, or each one in it if it is a zip. Nothing is written to the disk."""
    is_zip = name.lower().endswith(".zip") and depth < _DEEPEST
    try:
        with opener() as file:
            if is_zip and depth == 0:  # A whole class's, which may be of any size.
                yield from _members(name, saved, file, depth)
            elif len(content := file.read(_LARGEST + 1)) > _LARGEST:
                yield _Upload(name, saved, problem=f"The file is over {_LARGEST // 10**6} MB.")
            elif is_zip:
                yield from _members(name, saved, io.BytesIO(content), depth)
            else:
                yield _Upload(name, saved, content)
    except _UNREADABLE:
        yield _Upload(name, saved, problem=_DAMAGED)


def _members(name: str, saved: datetime, file: IO[bytes], depth: int) -> Iterator[_Upload]:
    with zipfile.ZipFile(file) as archive:
        # Of files that are alike in all else, the later found is marked.
        for member in sorted(archive.infolist(), key=lambda member: member.date_time):
            parts = PurePosixPath(member.filename).parts
            if not member.is_dir() and not any(part.startswith(".") for part in parts):
                opener = partial(archive.open, member)
                yield from _unpack(f"{name}/{member.filename}", saved, opener, depth + 1)


def _read(upload: _Upload, homework: Homework, assignment: Assignment) -> _Candidate:
    named = _named_in(upload.name, homework.students)
    owner = named[0] if len(named) == 1 else None
    if (attempt := Attempt.read(upload.content)) is None:
        hand_in = HandIn(upload.name, upload.problem or _DAMAGED)
        return _Candidate(hand_in, owner, named, upload.saved)

    with_own_seed = _with_seed_in(attempt, homework)
    last = attempt.records[-1] if attempt.records else None
    owner = last.student if last else attempt.set_for or with_own_seed or owner
    questions = {question.name for question in assignment.questions.values()}
    records = {
        record.question: record
        for record in attempt.records
        if (record.student, record.week) == (owner, homework.week) and record.question in questions
    }
    has_our_cells = any(cell.name in assignment.questions for cell in attempt.cells)
    if owner in homework.students and (records or with_own_seed or has_our_cells):
        hand_out = assignment.hand_out(owner, homework.seed(owner), homework.week, {})
        hand_in = HandIn(upload.name, records=records, code=attempt.own_code(hand_out))
    else:
        hand_in = HandIn(upload.name, "The notebook is not this homework's.")
    return _Candidate(hand_in, owner, named, last.time if last else upload.saved)


def _named_in(path: str, students: Collection[str]) -> list[str]:
    words = _NO_ID.sub(" ", fold(path))
    ids = {student: fold(student).lstrip("#") for student in students}
    named = [s for s in ids if re.search(rf"(?<![^\W_]){re.escape(ids[s])}(?![^\W_])", words)]
    # "ann.lee" is not also "ann".
    return [s for s in named if not any(ids[s] in ids[other] for other in named if other != s)]


def _with_seed_in(attempt: Attempt, homework: Homework) -> str | None:
    """The student whose seed is in the code."""
    numbers = {number for cell in attempt.cells for number in re.findall(r"\d+", cell.source)}
    return next((s for s in homework.students if str(homework.seed(s)) in numbers), None)


def _choose(student: str, candidates: list[_Candidate]) -> HandIn:
    def rank(candidate: _Candidate) -> tuple[int, ...]:
        hand_in = candidate.hand_in
        # A copy that a classmate handed in must not displace the student's own.
        is_own = student in candidate.named or not candidate.named
        # Without records there is only a file's time, which says little. The fullest goes first.
        cells_filled = 0 if hand_in.records else len(hand_in.code)
        return bool(hand_in.records), cells_filled, not hand_in.problem, is_own

    own = [candidate for candidate in candidates if candidate.owner == student]
    if own:
        *others, best = sorted(own, key=lambda candidate: (rank(candidate), candidate.time))
        return replace(best.hand_in, passed_over=tuple(other.hand_in.file for other in others))
    for candidate in candidates:
        if student in candidate.named and candidate.owner not in (None, *candidate.named):
            return HandIn(candidate.hand_in.file, "The notebook was set for another student.")
    return HandIn(problem=NOTHING)
