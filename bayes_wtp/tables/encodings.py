"""Turning the bytes of a text file into text."""

from __future__ import annotations

from collections.abc import Iterable

from bayes_wtp._core.errors import InputError, Place, warn
from bayes_wtp._core.files import decode_unicode, plain_text

_USUAL = "cp1252"
_CODE_PAGES = (_USUAL, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman")
_BYTES_TO_JUDGE_BY = 200_000


def decode_table(content: bytes, encoding: str | None, sought: Iterable[str], place: Place) -> str:
    """Decode a file as stated, as Unicode, or else in the code page that shows what is `sought`."""
    if encoding:
        return plain_text(_decode_as_stated(content, encoding, place), place)
    text = decode_unicode(content)
    if text is None:
        text = _decode_code_page(content, sought, place)
    return plain_text(text, place)


def likeliest_code_page(content: bytes) -> str:
    """Return the code page in which a file's text looks most like some language."""
    from charset_normalizer import from_bytes

    matches = from_bytes(content[:_BYTES_TO_JUDGE_BY], cp_isolation=list(_CODE_PAGES))
    best = matches.best()
    if best is None:
        return _USUAL
    # A few accents tell the Latin code pages too little apart to leave the usual one.
    for match in matches:
        if _USUAL in match.could_be_from_charset and match.chaos <= best.chaos + 0.05:
            return _USUAL
    return best.encoding


def _decode_as_stated(content: bytes, encoding: str, place: Place) -> str:
    as_unicode = decode_unicode(content)
    if as_unicode is not None and not content.isascii() and not encoding.startswith("utf"):
        warn(f"this is Unicode, and is read so. Remove encoding: {encoding}.", place)
        return as_unicode
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"this is not in {encoding}. Perhaps it is encoding: {likeliest_code_page(content)}.",
            Place(place.source, content.count(b"\n", 0, error.start) + 1),
        ) from None


def _decode_code_page(content: bytes, sought: Iterable[str], place: Place) -> str:
    telling_words = {word.casefold() for word in sought if not word.isascii()}

    def words_found(code_page: str) -> int:
        text = content[:_BYTES_TO_JUDGE_BY].decode(code_page, errors="replace").casefold()
        return sum(word in text for word in telling_words)

    code_page = max(_CODE_PAGES, key=words_found)
    remedy = f"If that is right, add encoding: {code_page}."
    if not words_found(code_page) and (likeliest := likeliest_code_page(content)) != code_page:
        remedy += f" If names look wrong, try encoding: {likeliest}."
    name = code_page.replace("cp125", "Windows-125")
    warn(f"not UTF-8, so read as {name}. {remedy}", place)
    return content.decode(code_page, errors="replace")
