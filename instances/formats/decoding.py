"""From a file's bytes to its text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from exactshop.instances.errors import InputError, quoted

# Left to choose among all code pages, the library garbles short Windows-1252 files.
DETECTED = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Cyrillic, Greek or Hebrew words that were taken for Windows-1252: four accented letters in a row, one of them rare.
GARBLED = re.compile(r"(?=[À-ÿ]{4})[À-ÿ]{0,3}[âãëìîïðòôõûýþÿ][À-ÿ]*")
MEND = "name its encoding, as in --encoding cp1251, or save it as UTF-8"

_stated: ContextVar[str | None] = ContextVar("encoding", default=None)


@contextmanager
def stated_encoding(encoding: str | None) -> Iterator[None]:
    """Every text file that is read inside has this encoding. None changes nothing."""
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}; expected one such as cp1251 or shift_jis") from None
    token = _stated.set(encoding or _stated.get())
    try:
        yield
    finally:
        _stated.reset(token)


def decoded(data: bytes) -> str:
    """The text of a file. The mark of UTF-8, which the CSV files that we write have, overrules a stated encoding."""
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else _stated.get()
    try:
        text = data.decode(encoding) if encoding else _detected(data)
    except UnicodeError as error:
        raise InputError(f"is not {encoding} text: {error}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends its files with Ctrl-Z
    if "\0" in text:
        raise InputError("holds binary data, not text")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _detected(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Tables of short names are unlike prose, so the library's measure of mess only breaks ties.
    matches = from_bytes(data, cp_isolation=DETECTED, threshold=100, preemptive_behaviour=False)
    # Any bytes pass for UTF-16, but real text in it has a mark, or the zero bytes of its digits and separators.
    has_zeros = data.count(0) > len(data) / 20
    best = max((each for each in matches if has_zeros or each.bom or "16" not in each.encoding), key=_fit, default=None)
    if best is None:
        raise InputError(f"is neither Unicode nor Windows-1252 text; {MEND}")
    if best.encoding == "cp1252" and (word := GARBLED.search(str(best))):
        raise InputError(f"is not Unicode, and Windows-1252 would give {quoted(word[0])}; {MEND}")
    return str(best)


def _fit(match: Any) -> tuple[bool, bool, int]:
    text = str(match)
    return "\0" not in text, match.encoding == "utf_8", text.count("\n") + text.count("\r")
