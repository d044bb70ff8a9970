"""Attribution for rainfall enhancement trials."""

import lazy_loader

# `__init__.pyi` lists the exports. Each is imported on first use, so `rainattr --help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
