"""A file is read rightly if it gives the same trial as the clean table."""

from ..trials.conftest import contents, load_file, spec, table

__all__ = ["contents", "load_file", "spec", "table"]
