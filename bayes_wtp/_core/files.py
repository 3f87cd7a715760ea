"""Reading users' files, and creating one that must not exist yet."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from pathlib import Path

from bayes_wtp._core.errors import InputError, Place, suggest, warn

# That of UTF-32 begins as that of UTF-16 does, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_SHARE_OF_NULS = 0.05
_CONTROL_CHARACTER = re.compile("[\x01-\x08]")


def read_bytes(path: Path, max_bytes: int, named_at: Place | None = None) -> bytes:
    """Return a file's content. An error gives the reason, and the place that names the file."""
    try:
        if not path.exists():
            siblings = [file.name for file in path.parent.glob(f"*{path.suffix}")]
            hint = suggest(path.name, siblings) if siblings else "Check the name and the folder."
            raise InputError(f"the file {path} does not exist. {hint}", named_at)
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name the file itself.", named_at)
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path} is over the limit of {max_bytes / 1e6:,.0f} MB.", named_at)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {reason_for(error)}.", named_at) from None


def relative_path(file: Path, *, start: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), start.resolve())).as_posix()
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return str(file.resolve())


def decode_text(content: bytes, place: Place) -> str:
    """Decode text in UTF-8, UTF-16 or Windows-1252, with plain line ends."""
    text = decode_unicode(content)
    if text is None:
        text = content.decode("cp1252", errors="replace")
        warn("not UTF-8, so read as Windows-1252. If names look wrong, save as UTF-8.", place)
    return plain_text(text, place)


def decode_unicode(content: bytes) -> str | None:
    """Decode UTF-8, UTF-16 or UTF-32, or return None if the content is in none of them."""
    try:
        return content.decode(_unicode_encoding(content))
    except UnicodeDecodeError:
        return None


def plain_text(text: str, place: Place) -> str:
    """Give text plain line ends, and take out the characters that only pad it."""
    # A byte order mark, and the end-of-file character of DOS.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" not in text:
        return text
    without_nuls = text.replace("\0", "")
    if text.count("\0") > _MAX_SHARE_OF_NULS * len(text) or _CONTROL_CHARACTER.search(without_nuls):
        message = "this is not a text file. Name the right file, or save it as UTF-8."
        raise InputError(message, place)
    line = text.count("\n", 0, text.index("\0")) + 1
    warn("there is a NUL character here, which is left out.", Place(place.source, line))
    return without_nuls


def _unicode_encoding(content: bytes) -> str:
    """Tell the encoding by its byte order mark or, for UTF-16 without one, by its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) <= len(head) / 3:
        return "utf-8"
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def create_file(path: Path, text: str) -> None:
    """Write a new file whole, or not at all. One that exists is never touched."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("x", encoding="utf-8")
        try:
            with file:
                file.write(text)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {reason_for(error)}. Choose another name."
        ) from None


def reason_for(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error).lower()
