"""How the package tells a user that something is wrong."""

import logging
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """A mistake in a table, a spec or an argument. The message names the cause and the cure."""


class Unshufflable(InputError):
    """A trial whose table and spec allow no rerandomisation."""


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Log each message, and return them all for a result to keep.

    `warnings.warn` would print a source path into every notebook, and show a repeat only once.
    """
    kept = tuple(messages)
    for message in kept:
        logging.getLogger("rainattr").warning("Warning: %s", message)
    return kept


def choose(what: str, name: object, known: Collection[str]) -> str:
    """Return the name if it is known, and refuse it otherwise."""
    if not isinstance(name, str) or name not in known:
        raise InputError(f"There is no {what} {name!r} here. Choose from: {', '.join(known)}.")
    return name
