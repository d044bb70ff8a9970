"""The folder of one homework: its students, its secret, and files that are never overwritten."""

import dataclasses
import hmac
import itertools
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from rainattr.errors import InputError
from rainattr.files import is_taken, write_together, writing

FORMAT = 1  # of homework.json, the folder's layout and the assignment's cells
HOMEWORK = "homework.json"
SOURCE = "assignment.py"
HAND_OUT = "hand-out"
HANDED_IN = "handed-in"
FEEDBACK = "feedback"
MARKS = "marks.csv"
LAST_MARKING = "last-marking.json"
EARLIER = "earlier"


@dataclass(frozen=True)
class Homework:
    week: int
    secret: str = field(default_factory=secrets.token_hex)
    students: dict[str, dict[str, str]] = field(default_factory=dict)  # their names, by id

    @classmethod
    def read(cls, folder: Path) -> "Homework":
        path = folder / HOMEWORK
        if not path.is_file():
            raise InputError(
                f"{folder} has no {HOMEWORK}. Name the folder that `rainattr homework set` wrote."
            )
        try:
            content = json.loads(path.read_bytes())
            version = content["format"]
            if version == FORMAT:
                fields = {each.name: content[each.name] for each in dataclasses.fields(cls)}
                return TypeAdapter(cls).validate_python(fields)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Restore it from a backup: the trials depend on its secret."
            ) from None
        raise InputError(f"{path} has format {version}, and not {FORMAT}. Upgrade rainattr.")

    def to_bytes(self) -> bytes:
        content = {"format": FORMAT, **dataclasses.asdict(self)}
        return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()

    def seed(self, student: str) -> int:
        digest = hmac.digest(self.secret.encode(), student.encode(), "sha256")
        return int.from_bytes(digest[:6])

    def stem(self, student: str) -> str:
        """The name of a student's notebook and feedback page."""
        return f"week-{self.week}-{student}"


def save(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write all these files or none, and keep under `earlier` any that they change."""
    with writing(folder, "Close any of its files that is open in another program."):
        old = {name: (folder / name).read_bytes() for name in contents if is_taken(folder / name)}
        changed = {name: content for name, content in contents.items() if old.get(name) != content}
        shelves = (folder / EARLIER / str(number) for number in itertools.count(1))
        shelf = next(path for path in shelves if not is_taken(path))
        write_together(
            {shelf / name: old[name] for name in changed if name in old}
            | {folder / name: content for name, content in changed.items()}
        )
