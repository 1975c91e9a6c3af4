"""What can be said of bytes that are not UTF-8, and do not name their encoding."""

import re
from collections.abc import Iterable

_LATIN = ("cp1252", "cp1250")
_OTHERS = ("cp1251", "gbk", "cp932", "cp949")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def evident(data: bytes) -> str | None:
    """The Western or Central European code page, if the bytes spell Latin words in just one way."""
    if _UTF8_LETTER.search(data):  # a mixture, which no code page reads
        return None
    words = sorted({word for word in _WORD.findall(data) if not word.isascii()} - {b"\xa0"})
    if not all(re.search(rb"[A-Za-z]", word) and not re.search(rb"[\x80-\xff]{4}", word) for word in words):
        return None
    joined = b" ".join(words)
    spellings = {text: page for page, text in _spellings(joined, reversed(_LATIN)) if _is_spelt(text)}
    return next(iter(spellings.values())) if len(spellings) == 1 else None


def choices(data: bytes, position: int) -> str:
    """How the word at `position` reads in the usual code pages."""
    start = max(0, position - 20)
    word = next((m[0] for m in _WORD.finditer(data, start, position + 20) if m.end() > position), b"")
    spellings = {text: page for page, text in reversed(_spellings(word, _LATIN + _OTHERS))}
    return ", ".join(f"{text!r} in {page}" for text, page in reversed(spellings.items()))


def _spellings(data: bytes, pages: Iterable[str]) -> list[tuple[str, str]]:
    decoded = ((page, data.decode(page, errors="replace")) for page in pages)
    return [(page, text) for page, text in decoded if "\ufffd" not in text]


def _is_spelt(text: str) -> bool:
    return all(word.isalpha() for word in text.replace("’", " ").split())
