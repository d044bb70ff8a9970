"""A library that arrives only through another has no lower bound, and may stop arriving."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rainattr.book_files import book_root


def imported_modules():
    for path in [*book_root().glob("rainattr/**/*.py"), *book_root().glob("notebooks/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_each_library_that_the_package_or_a_chapter_imports_has_a_lower_bound():
    project = tomllib.loads((book_root() / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    required = map(Requirement, project["dependencies"] + extras["dask"] + extras["lab"])
    bounded = {canonicalize_name(r.name) for r in required if ">=" in str(r.specifier)}
    libraries = packages_distributions()
    modules = set(imported_modules()) - sys.stdlib_module_names - {"rainattr"}
    assert "numpy" in modules
    assert not {m for m in modules if bounded.isdisjoint(map(canonicalize_name, libraries[m]))}
