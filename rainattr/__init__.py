"""Attribution for rainfall enhancement trials."""

import lazy_loader

from rainattr import aliases

# `__init__.pyi` lists the exports. Each is imported on first use, so `rainattr --help` is instant.
_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = aliases.attributes(__name__, _export)
aliases.install()
