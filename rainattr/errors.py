"""How the package tells a user that something is wrong."""

import difflib
import json
import logging
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A mistake in a table, a spec or an argument. The message names the cause and the cure."""


class OutOfMemory(InputError, MemoryError):
    """A job that needs more memory than there is."""


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Begin the message of any InputError with the name of the file at fault."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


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


def suggest(wanted: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of the known names, or else lists them."""
    spelling = {str(name).casefold()[:100]: name for name in known}
    nearest = difflib.get_close_matches(str(wanted).casefold()[:100], list(spelling)[:10_000])
    if nearest:
        return f"Did you mean {' or '.join(quoted([spelling[name]]) for name in nearest)}?"
    return f"Choose from {quoted(spelling.values(), 15)}." if spelling else "It is empty."


def quoted(values: Iterable[object], most: int = 8) -> str:
    """A short list for a message."""
    texts = [str(value) for value in values]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:60] + "...") for text in texts[:most])
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def as_toml(value: object) -> str:
    """A name, a list of values or a dictionary of lists, as a spec would write it."""
    if isinstance(value, dict):
        pairs = (f"{as_toml(str(key))} = {as_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return str(value).removesuffix(".0")


def count(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
