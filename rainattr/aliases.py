"""Module paths that a released manual printed. Each still imports, and gives the present module."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

ALIASES = {
    "rainattr.display": "rainattr",
    "rainattr.display.plots": "rainattr.plots",
    "rainattr.display.show": "rainattr.show",
    "rainattr.inference.bootstrapping": "rainattr.inference.bootstrap",
    "rainattr.inference.datasets": "rainattr.inference.simulation",
    "rainattr.model.fitting": "rainattr.fitting",
    "rainattr.model.stages": "rainattr.fitting",
}


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in ALIASES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(ALIASES[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Importer())


def attributes(package: str, otherwise: Callable[[str], Any] | None = None) -> Callable[[str], Any]:
    """A package's `__getattr__`, for programs that reach an alias without importing it."""

    def attribute(name: str) -> Any:
        if f"{package}.{name}" in ALIASES:
            return import_module(f"{package}.{name}")
        if otherwise:
            return otherwise(name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute
