"""From a file to its text, in whichever encoding it was saved."""

import codecs
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rainattr.errors import InputError, warn
from rainattr.tables.names import fold

MAX_BYTES = 2 * 10**9

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_USUAL = ["cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp866", "cp874", "koi8_r"]
# A table has so few words that these would be guessed for Western files too.
_RARER = [
    "mac_roman",
    "cp850",
    "cp1250",
    "iso8859_2",
    "cp932",
    "euc_jp",
    "gb18030",
    "big5",
    "cp949",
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
    is_wide = b"\0" in content[:200]
    declared = None if is_wide or content.startswith(_MARKS) else encoding
    encoding = declared or _guess(content, is_wide, hint)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f'{encoding!r} is not an encoding. Write one such as "cp1252".') from None
    except UnicodeError:
        raise InputError(
            f"this is not valid {encoding} text. Save it again as UTF-8, or give the right "
            "encoding in the spec."
        ) from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    guess = None if declared or encoding.startswith("utf") else encoding
    return text.lstrip("\ufeff").encode(errors="replace"), guess


def _guess(content: bytes, is_wide: bool, hint: str) -> str:
    if is_wide:
        sample, candidates = content, _WIDE
    else:
        # Valid UTF-8 is not left to the guess, which can prefer a code page for Polish names.
        try:
            content.decode()
            return "utf-8"
        except UnicodeDecodeError as error:
            end = content.find(b"\n", error.end + 100_000) + 1 or None
            sample = content[content.rfind(b"\n", 0, error.start) + 1 : end]
            candidates = _spelling_most(hint, sample)
    from charset_normalizer import from_bytes

    # With no threshold, rows of dashes or empty cells do not make a table too messy to be text.
    if (best := from_bytes(sample, cp_isolation=candidates, threshold=math.inf).best()) is None:
        raise InputError(_NOT_TEXT)
    return best.encoding


def _spelling_most(hint: str, sample: bytes) -> list[str]:
    """The code pages in which the sample has the most of the hint's letters."""
    letters = {letter for letter in fold(hint) if not letter.isascii()}
    found = {
        page: len(letters.intersection(fold(sample.decode(page, "ignore"))))
        for page in _USUAL + _RARER
    }
    best = [page for page in found if found[page] == max(found.values())]
    return [page for page in best if page in _USUAL] or best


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
