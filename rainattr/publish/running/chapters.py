"""A book's chapters, and the parameters that they take."""

import ast
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode

from rainattr.errors import InputError, suggest


@dataclass(frozen=True)
class Chapter:
    """A jupytext source, with the defaults of its parameters cell."""

    path: Path
    source: NotebookNode
    defaults: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "Chapter":
        source = jupytext.reads(path.read_text(encoding="utf-8-sig"), fmt="py:percent")
        code = [cell.source for cell in source.cells if "parameters" in tags(cell)]
        if len(code) > 1:
            raise InputError(
                f"{path.name} has {len(code)} cells tagged `parameters`, and a later one would "
                "undo what -p sets. Put all the parameters in the first."
            )
        try:
            statements = ast.parse("".join(code)).body
        except SyntaxError as error:
            raise InputError(f"{path.name}: correct the parameters cell: {error.msg}.") from None
        return cls(path, source, dict(filter(None, map(_assignment, statements))))

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def quick(self) -> dict[str, Any]:
        """The parameters that its `settings` cell changes, once `quick` is true."""
        values = self.defaults | {"quick": True}
        for cell in self.source.cells:
            if "settings" in tags(cell):
                try:
                    exec(cell.source, values)
                except Exception as error:
                    raise InputError(
                        f"{self.path.name}: the cell tagged `settings` may use only the "
                        f"parameters, and it failed: {error}."
                    ) from None
        # `quick` itself stays false, or the cell would cap a size that -p has set.
        changed = (name for name, default in self.defaults.items() if values[name] != default)
        return {name: values[name] for name in changed if name != "quick"}

    @property
    def follows(self) -> str | None:
        """The earlier chapter whose study it shares."""
        return self._header.get("follows")

    @property
    def needs_oman(self) -> bool:
        return self.defaults.get("data") == "oman"

    @property
    def real_trials(self) -> list[str]:
        """The trials that it must download, unless it is run on simulated data."""
        return ["oman", *self._header.get("older_trials", ())] if self.needs_oman else []

    @property
    def _header(self) -> dict[str, Any]:
        return dict(self.source.metadata.get("rainattr", {}))

    @property
    def stored_path(self) -> Path:
        return self.path.with_suffix(".ipynb")


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def same_cells(one: NotebookNode, other: NotebookNode) -> bool:
    """Whether two notebooks have the same text, code and tags."""
    first, second = ([(c.cell_type, c.source, tags(c)) for c in nb.cells] for nb in (one, other))
    return first == second


def read_chapters(root: Path) -> list[Chapter]:
    return [Chapter.read(path) for path in sorted((root / "notebooks").glob("[0-9]*.py"))]


def select(chapters: list[Chapter], wanted: list[str]) -> list[Chapter]:
    """The chapters meant by `4`, `04`, `attribution`, `04-attribution` or a path; all if none."""
    chosen = set()
    for typed in wanted:
        word = Path(typed).stem.lower().lstrip("0")
        matches = {
            chapter.name
            for chapter in chapters
            for name in [chapter.name.lower().lstrip("0")]
            if word in (name, *name.split("-", 1))
        }
        if not matches:
            names = ", ".join(chapter.name for chapter in chapters)
            raise InputError(f"--only {typed}: no such chapter. Give a number or name of: {names}.")
        chosen |= matches
    return [chapter for chapter in chapters if chapter.name in chosen or not wanted]


def overrides(chapters: list[Chapter], typed: dict[str, str]) -> dict[str, dict[str, Any]]:
    """For each chapter, those of the typed parameters that it has, each of its default's kind."""
    known = sorted({name for chapter in chapters for name in chapter.defaults})
    for name in typed.keys() - known:
        raise InputError(
            f"-p {name}: no chapter to be executed has this parameter. {suggest(name, known)}"
        )
    return {
        chapter.name: {
            name: _value(name, text, chapter.defaults[name])
            for name, text in typed.items()
            if name in chapter.defaults
        }
        for chapter in chapters
    }


def _assignment(statement: ast.stmt) -> tuple[str, Any] | None:
    match statement:
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if value:
            return name, _literal(ast.unparse(value), otherwise=None)
    return None


def _literal(text: str, otherwise: Any) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError, TypeError):
        return otherwise


def _value(name: str, text: str, default: Any) -> Any:
    if isinstance(default, str):
        return text
    value = _literal(text, otherwise=text)
    if default is not None and _kind(value) != _kind(default):
        raise InputError(f"-p {name} {text}: give {_kind(default)}, such as {default!r}.")
    return _like(value, default)


def _kind(value: Any) -> str:
    match value:
        case bool():
            return "True or False"
        case int() | float() if math.isfinite(value):
            return "a number"
        case list() | tuple():
            return "a list"
    return f"a {type(value).__name__}"


def _like(value: Any, default: Any) -> Any:
    """Python reads 1e4 as a float, but where the default is a count, a count is meant."""
    if isinstance(value, list | tuple):
        return [_like(item, default[0] if default else None) for item in value]
    if isinstance(default, int) and isinstance(value, float) and value.is_integer():
        return int(value)
    return value
