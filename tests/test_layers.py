"""Each part of the package imports only from the parts that extending.md puts above it."""

import ast
from pathlib import Path

import pytest

import rainattr

PACKAGE = Path(rainattr.__file__).parent
SHARED = {"arrays", "errors", "files", "book_files", "resources", "progress"}
MAY_IMPORT = {
    "tables": set(),
    "model": set(),
    "trials": {"tables"},
    "fitted": {"trials", "model", "result_formats"},
    "fitting": {"trials", "model", "fitted"},
    "inference": {"tables", "trials", "model", "result_formats", "fitted", "fitting"},
    "plots": {"tables", "trials", "model", "fitted", "fitting", "inference"},
    "show": {"inference"},
    "report": {
        "fitted",
        "tables",
        "trials",
        "result_formats",
        "fitting",
        "inference",
        "plots",
        "show",
    },
    "publish": {
        "tables",
        "trials",
        "result_formats",
        "fitted",
        "fitting",
        "inference",
        "plots",
        "show",
    },
}


def imported(part):
    """The full name of everything that a part imports."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_keeps_to_its_layer(part):
    used = {name.split(".")[1] for name in imported(part) if name.startswith("rainattr.")}
    assert used
    assert used - {part} - SHARED <= MAY_IMPORT[part]


def test_the_model_knows_only_arrays():
    assert "pandas" not in {name.split(".")[0] for name in imported("model")}
