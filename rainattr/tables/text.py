"""From a file to its text, in whichever encoding it was saved."""

from pathlib import Path

from rainattr.errors import InputError, warn

MAX_BYTES = 2 * 10**9

# To add Big5, Korean or a second Latin code page is to misread Western files.
_ENCODINGS = [
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030"),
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
    text, guess = decode(read_bytes(path, limit))
    if guess:
        warn([f"{path.name} was read as {guess}. If names look wrong, save it again as UTF-8."])
    return text


def decode(content: bytes, declared: str | None = None) -> tuple[str, str | None]:
    """The text, and its code page if that was guessed. Unicode overrules a declared encoding."""
    import chardet

    found = chardet.detect(content, max_bytes=len(content) or 1, include_encodings=_ENCODINGS)
    if (detected := found["encoding"]) is None:
        raise InputError(_NOT_TEXT)
    is_unicode = detected.lower().startswith("utf")
    encoding = detected if is_unicode else declared or detected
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
    return text.lstrip("\ufeff"), None if is_unicode or declared or text.isascii() else detected
