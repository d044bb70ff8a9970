"""Read a notebook that was handed in, as plain data: its records, and the student's own code."""

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from nbformat import NotebookNode
from pydantic import AwareDatetime, BaseModel

from rainattr.publish.homework.assignment import cell_name, code_cells
from rainattr.publish.homework.recorder import Recorder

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
