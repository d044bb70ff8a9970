"""From a file to its text, in whichever encoding it was saved."""

import codecs
import io
import itertools
from collections.abc import Iterable
from pathlib import Path

from rainattr.errors import InputError
from rainattr.tables.names import fold

MAX_BYTES = 2 * 10**9

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LEGACY = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1256", "cp932", "gb18030")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        shown = f"{limit // 10**9} GB" if limit >= 10**9 else f"{limit // 10**6} MB"
        raise InputError(f"it is larger than the limit of {shown}. Leave out what is not needed.")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or a pipe."""
    try:
        if path.is_dir():
            raise InputError("this is a folder. Give the path of a file.")
        check_size(path.stat().st_size, limit)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    check_size(len(content), limit)
    return content


def decode(
    content: bytes, encoding: str | None = None, expected: Iterable[str] = ()
) -> tuple[bytes, str | None]:
    """The text in UTF-8, and its encoding if that was guessed. `expected` words guide a guess."""
    if not encoding and content.isascii() and b"\0" not in content:
        return content, None
    known = _unicode_form(content) or encoding
    try:
        text, guess = content.decode(known or "utf-8"), None
    except LookupError:
        raise InputError(f'{known!r} is not an encoding. Write one such as "cp1252".') from None
    except UnicodeError:
        if known:
            raise InputError(f"this is not valid {known} text. Save it again as UTF-8.") from None
        guess = _legacy_encoding(content, [fold(word) for word in expected])
        text = content.decode(guess, errors="backslashreplace")
    if "\0" in text:
        raise InputError("this is not a text file, or it is damaged. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").encode("utf-8", errors="replace"), guess


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + len(content[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_encoding(content: bytes, expected: list[str]) -> str:
    from charset_normalizer import from_bytes

    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 2000))[:200_000]
    # Detectors confuse the Western code pages, where accents come singly among plain letters.
    is_western = b"\1\1\1" not in sample.translate(bytes(128) + b"\1" * 128)
    detected = [match.encoding for match in from_bytes(sample)]
    candidates = [*_LEGACY, *detected] if is_western else [*detected, *_LEGACY]

    def words_found(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace").casefold()
        return sum(word in text for word in expected)

    return max(candidates, key=words_found)
