"""From a class list to a notebook for each student."""

import dataclasses
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from tqdm import tqdm

from rainattr.book_files import book_root
from rainattr.errors import InputError, choose, count, quoted, warn
from rainattr.files import is_taken
from rainattr.publish.build import find_book
from rainattr.publish.homework.assignment import Assignment, code_cells
from rainattr.publish.homework.checks import checks_for
from rainattr.publish.homework.class_list import read_class_list
from rainattr.publish.homework.folder import HAND_OUT, HANDED_IN, HOMEWORK, SOURCE, Homework, save
from rainattr.publish.running.execute import serialise
from rainattr.publish.site.staging import installer_of
from rainattr.tables.names import fold

WEEKS = {path.stem[-1]: path for path in sorted(book_root().glob("book/homework/week-?.py"))}


def set_homework(class_list: Path, week: int, folder: Path, column: str | None = None) -> list[str]:
    """Write each student's notebook, and return their ids. No student is ever dropped."""
    built_in = WEEKS[choose("week", str(week), WEEKS)]
    homework = _open(folder, week)
    students = _merge(homework.students, read_class_list(class_list, column))
    homework = dataclasses.replace(homework, students=students)
    source = folder / SOURCE if is_taken(folder / SOURCE) else built_in
    assignment = Assignment.read(source)
    installer = installer_of(find_book())

    contents = {HOMEWORK: homework.to_bytes(), SOURCE: source.read_bytes()}
    need_a_run = set()
    for student in tqdm(students, "Setting", disable=None, leave=False):
        seed = homework.seed(student)
        checks = checks_for(assignment, student, seed)  # Nobody gets what can't be solved.
        need_a_run |= {check.question.name for check in checks if not check.recorded}
        names = {check.question.name: check.recorded for check in checks}
        notebook = assignment.hand_out(student, seed, week, names)
        contents[f"{HAND_OUT}/{homework.stem(student)}.ipynb"] = _file(notebook, installer)
    save(folder, contents)
    (folder / HANDED_IN).mkdir(exist_ok=True)
    if need_a_run:
        message = (
            f"{quoted(sorted(need_a_run))} can be marked only by `mark --run`, which runs the "
            "students' code. To do without it, test only numbers, text and short lists that the "
            "answer assigns."
        )
        warn([message])
    return list(students)


def _open(folder: Path, week: int) -> Homework:
    if is_taken(folder) and not folder.is_dir():
        raise InputError(f"--out {folder} is not a folder. Name a folder.")
    if not is_taken(folder / HOMEWORK):
        if is_taken(folder / HAND_OUT):
            raise InputError(
                f"{folder} has notebooks to hand out but no {HOMEWORK}, and a new secret would "
                "give everyone another trial. Restore that file, or name another folder."
            )
        return Homework(week)
    homework = Homework.read(folder)
    if homework.week != week:
        raise InputError(f"{folder} holds week {homework.week}. Give each week its own folder.")
    return homework


def _merge(
    earlier: dict[str, dict[str, str]], listed: dict[str, dict[str, str]]
) -> dict[str, dict[str, str]]:
    """An id keeps its first spelling, on which its seed depends."""
    spelling = {fold(student): student for student in earlier}
    listed = {spelling.get(fold(student), student): names for student, names in listed.items()}
    if left := [student for student in earlier if student not in listed]:
        warn([f"kept {count(len(left), 'student')} whom the list no longer has: {quoted(left)}."])
    return earlier | listed


def _file(notebook: NotebookNode, installer: str) -> bytes:
    """Like a chapter, it begins by installing the package where that is missing, as on Colab."""
    if installer:
        cell = new_code_cell(installer, metadata={"nbgrader": {"grade_id": "given-installer"}})
        notebook.cells.insert(notebook.cells.index(code_cells(notebook)[0]), cell)
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
    return serialise(notebook)
