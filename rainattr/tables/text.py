"""From a file to its text, in whichever encoding it was saved."""

import codecs
import io
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rainattr.errors import InputError, warn
from rainattr.tables.names import fold

MAX_BYTES = 2 * 10**9

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_LEGACY = [
    *("cp1252", "mac_roman", "cp850", "cp1250", "iso8859_2", "cp1254"),
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949"),
]
_NOT_TEXT = "this is not a text file, or it is damaged. Save it again as UTF-8 text."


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


def read_text(path: Path, limit: int) -> str:
    """The text of a file that has no way to declare its encoding."""
    content, guess = decode(read_bytes(path, limit))
    if guess:
        warn([f"{path.name} was read as {guess}. If names look wrong, save it again as UTF-8."])
    return content.decode()


def decode(content: bytes, encoding: str | None = None, hint: str = "") -> tuple[bytes, str | None]:
    """The text in UTF-8, and its code page if that was guessed. A mark overrules `encoding`.

    `hint` has words that the text is likely to hold.
    """
    if not encoding and content.isascii() and b"\0" not in content:
        return content, None  # spares a large file two copies
    guess = None
    if b"\0" in content[:200] or content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = _likeliest(_WIDE, content)
    elif content.startswith(codecs.BOM_UTF8) or not (encoding or _is_legacy(content)):
        encoding = "utf-8"
    elif not encoding:
        lines = (line for line in io.BytesIO(content) if not line.isascii())
        sample = b"".join(itertools.islice(lines, 2000))
        encoding = guess = _likeliest(_candidates(sample, hint), sample)
    try:
        text = content.decode(encoding, "backslashreplace" if guess else "strict")
    except LookupError:
        raise InputError(f'{encoding!r} is not an encoding. Write one such as "cp1252".') from None
    except UnicodeError:
        raise InputError(
            f"this is not valid {encoding} text. Save it again as UTF-8, or give the right "
            "encoding in the spec."
        ) from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text.lstrip("\ufeff").encode(errors="replace"), guess


def _is_legacy(content: bytes) -> bool:
    with suppress(UnicodeError):
        content.decode()
        return False
    return True


def _candidates(sample: bytes, hint: str) -> list[str]:
    """The code pages in which the sample has the most of the hint's letters."""
    letters = {letter for letter in fold(hint) if not letter.isascii()}
    found = {}
    for page in _LEGACY:
        with suppress(UnicodeError):
            found[page] = len(letters.intersection(fold(sample.decode(page))))
    best = [page for page in found if found[page] == max(found.values())]
    # Accents that come singly tell a detector nothing, and most such files are Western.
    return best if re.search(rb"[\x80-\xff]{3}", sample) else best[:1]


def _likeliest(encodings: list[str], sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # With no threshold, rows of dashes or empty cells do not make a table too messy to be text.
    if (best := from_bytes(sample, cp_isolation=encodings, threshold=math.inf).best()) is None:
        raise InputError(_NOT_TEXT)
    return best.encoding


@contextmanager
def doubting(guess: str | None) -> Iterator[list[str]]:
    """Give any warning that an encoding was guessed, and add it to an InputError as a cause."""
    doubt = (
        f"the file is not UTF-8, and was read as {guess}. If names look wrong, give the "
        'right one in the spec, as in encoding = "cp1250".'
    )
    try:
        yield [doubt] if guess else []
    except InputError as error:
        raise InputError(f"{error} Also, {doubt}") if guess else error from None
