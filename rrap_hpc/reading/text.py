"""Read a user's file as text, however it was encoded."""

import codecs
import unicodedata
from pathlib import Path

from rrap_hpc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, or refuse a file that is unreadable or has over `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is too large: the limit is {limit / 1e6:g} MB.")
    return content


def decode(content: bytes, path: Path) -> str:
    """Decode a file's content in the encoding that it seems to have, and unify its line ends."""
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 4:
        little_endian = content[1::2].count(0) > content[::2].count(0)
        encodings = ["utf-16-le" if little_endian else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeError as error:
            if encoding == "utf-8" and not content.decode(errors="ignore").isascii():
                line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(
                    f"{path}, line {line}: this is not text in the UTF-8 that other parts of "
                    "the file seem to use. Save it as UTF-8."
                ) from None
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)


def clean(value: object) -> str:
    """Return a name or a cell as text, without the differences that a reader cannot see.

    Invisible characters go, accents are composed, spaces are collapsed, and 2.0 becomes `2`.
    """
    if value is None:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(float(value))
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())
