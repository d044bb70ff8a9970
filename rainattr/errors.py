"""How the package tells a user that something is wrong."""

import logging
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a table, a spec or an argument. The message names the cause and the cure."""


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Log each message, and return them all for a result to keep.

    `warnings.warn` would print a source path into every notebook, and show a repeat only once.
    """
    kept = tuple(messages)
    for message in kept:
        logging.getLogger("rainattr").warning("Warning: %s", message)
    return kept
