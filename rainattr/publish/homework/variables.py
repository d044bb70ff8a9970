"""Which of a student's variables does each check need?

Any that is missed would keep the teacher's value, and pass everyone. So a doubt counts as a need.
"""

import ast
import dis
from collections.abc import Iterable, Iterator
from types import CodeType


def needed_by_checks(cells: Iterable[tuple[str, ast.Module]]) -> Iterator[list[str]]:
    """Given each code cell's kind and code, the names that each check reads and an answer sets.

    An answer also sets whatever a later cell works out from it.
    """
    answered: set[str] = set()
    modules: set[str] = set()
    read_by_function: dict[str, list[str]] = {}
    for kind, code in cells:
        needed: list[str] = []
        set_here: set[str] = set()
        for statement in code.body:
            read, assigned = _names(compile(ast.Module([statement], []), "", "exec"))
            if isinstance(statement, ast.Import | ast.ImportFrom):
                modules |= assigned
                continue
            read += [inner for name in read for inner in read_by_function.get(name, [])]
            changed = assigned | (set(_changed_in_place(statement)).intersection(read) - modules)
            used = [name for name in read if name in answered]
            needed += [name for name in used if name not in set_here]
            set_here |= changed
            if kind != "answer" and _defines_function(statement):
                read_by_function |= dict.fromkeys(assigned, read)
            elif kind == "answer" or used:
                answered |= changed
            elif isinstance(statement, ast.Assign):
                answered -= assigned
        if kind == "check":
            yield list(dict.fromkeys(needed))


def _names(code: CodeType) -> tuple[list[str], set[str]]:
    """The global names that are read before they are assigned, and those that are assigned.

    Compiled code has them in order, and apart from the local names of functions.
    """
    read: list[str] = []
    assigned: set[str] = set()
    for step in dis.get_instructions(code):
        if step.opname in ("STORE_NAME", "STORE_GLOBAL"):
            assigned.add(step.argval)
        elif step.opname in ("LOAD_NAME", "LOAD_GLOBAL") and step.argval not in assigned:
            read.append(step.argval)
        elif isinstance(step.argval, CodeType):
            read_inside, _ = _names(step.argval)
            read += [name for name in read_inside if name not in assigned]
    return read, assigned


def _changed_in_place(statement: ast.stmt) -> Iterator[str]:
    """Such as `table` in `table["x"] = 1`, and `found` in `found.append(1)`."""
    for node in ast.walk(statement):
        match node:
            case (
                ast.Subscript(value=target, ctx=ast.Store())
                | ast.Attribute(value=target, ctx=ast.Store())
                | ast.Expr(ast.Call(ast.Attribute(value=target)))
            ):
                while isinstance(target, ast.Subscript | ast.Attribute):
                    target = target.value
                if isinstance(target, ast.Name):
                    yield target.id


def _defines_function(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return isinstance(statement.value, ast.Lambda)
    return isinstance(statement, ast.FunctionDef | ast.ClassDef)
