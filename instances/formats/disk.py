"""Reading, unpacking, decoding and replacing files, with errors that a user can act on."""

import codecs
import io
import os
import re
import shutil
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from exactshop.instances.errors import ExactshopWarning, InputError, quoted
from exactshop.instances.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]
# Left to choose among all code pages, the library garbles short Windows-1252 files.
DETECTED = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Cyrillic or Greek in Windows-1252, which the library lets pass: four accented letters in a row, one of them rare.
GARBLED = re.compile(r"(?=[À-ÿ]{4})[À-ÿ]{0,3}[âãëìîïðòôõûýþÿ]")


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = bytearray()
            while not too_large and (block := file.read(1 << 20)):  # a pipe does not tell its size
                data += block
                too_large = len(data) > MAX_FILE_BYTES
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_large:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    return unpacked(bytes(data))


def read_text(path: PathLike) -> str:
    return decoded(read_bytes(path), path)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a device, a pipe or standard output, which can be written to but not replaced."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISDIR(mode) and (not stat.S_ISREG(mode) or own_descriptor(path) is not None)


def own_descriptor(path: PathLike) -> int | None:
    """1 or 2 if `path` is where standard output or standard error goes."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def ensure_writable(path: PathLike) -> None:
    """Refuse now a path that could not be written later. An existing file is left as it is."""
    with _writing(path):
        if is_stream(path):
            if own_descriptor(path) is None and not os.access(path, os.W_OK):
                raise PermissionError("Permission denied")
            return
        probe = _temporary_beside(_target(path))
        probe.touch()
        probe.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file that takes the place of `path` in one step, once it is written.

    A symbolic link stays and its target is replaced. A stream receives the content.
    """
    if is_stream(path):
        with _writing(path), TemporaryDirectory() as folder:
            temporary = Path(folder, f"content{Path(path).suffix}")
            yield temporary
            _send(temporary, path)
        return
    with _writing(path):
        target = _target(path)
    temporary = _temporary_beside(target, Path(path).suffix)
    try:
        with _writing(path):
            yield temporary
            with suppress(OSError):  # a new file, or a file system without permissions
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError("it is a directory")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("Permission denied")
    return target


def _temporary_beside(target: Path, suffix: str = "") -> Path:
    return target.with_name(f".{uuid4().hex}{suffix}")


def _send(content: Path, path: PathLike) -> None:
    # Opening /dev/stdout anew would empty a file that the shell appends to, so the open descriptor is used.
    descriptor = own_descriptor(path)
    sys.stdout.flush()
    with open(descriptor or path, "wb", closefd=descriptor is None) as stream:
        stream.write(content.read_bytes())


SIGNATURES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\x00"}  # by the module that reads it
SUFFIXES = (".gz", ".bz2", ".xz")


def unpacked(data: bytes) -> bytes:
    """The content of a compressed file. Other data is returned as it is."""
    module = next((name for name, signature in SIGNATURES.items() if re.match(signature, data)), None)
    if module is None:
        return data
    content = io.BytesIO()
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            while content.tell() <= MAX_FILE_BYTES and (block := file.read(1 << 20)):
                content.write(block)
    except Exception as error:  # each module has errors of its own
        raise InputError(f"cannot be unpacked: {quoted(error)}") from None
    if content.tell() > MAX_FILE_BYTES:
        raise InputError(f"unpacked, the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    return content.getvalue()


def unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


class StatedPath(type(Path())):  # type: ignore[misc]
    """The path of a file, or of a folder of files, whose encoding or order of dates the user has stated."""


def in_encoding(source: Any, encoding: str | None) -> Any:
    """A path that takes its encoding along to whichever reader gets it. Anything else is returned as it is."""
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}; expected one such as cp1251 or shift_jis") from None
    return _stating(source, "encoding", encoding)


def in_date_order(source: Any, date_order: str | None) -> Any:
    """The same for the order of day and month."""
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"the date order must be dmy or mdy, not {quoted(date_order)}")
    return _stating(source, "date_order", date_order)


def _stating(source: Any, name: str, value: str | None) -> Any:
    if value is None or not isinstance(source, str | os.PathLike):
        return source
    path = StatedPath(source)
    path.encoding, path.date_order = encoding_of(source), date_order_of(source)
    setattr(path, name, value)
    return path


def date_order_of(source: object) -> str | None:
    return getattr(source, "date_order", None) if isinstance(source, StatedPath) else None


def encoding_of(source: object) -> str | None:
    return getattr(source, "encoding", None)


def decoded(data: bytes, path: PathLike = "the file") -> str:
    """The text of a file. The mark of UTF-8, which the CSV files that we write have, overrules a stated encoding."""
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else encoding_of(path)
    try:
        text = data.decode(encoding) if encoding else _detected(data, path)
    except UnicodeError as error:
        raise InputError(f"is not {encoding} text: {error}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends its files with Ctrl-Z
    if "\0" in text:
        raise InputError("holds binary data, not text")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _detected(data: bytes, path: PathLike) -> str:
    with suppress(UnicodeError):  # the library takes some short tables in valid UTF-8 for another encoding
        if 0 not in data:
            return data.decode()
    from charset_normalizer import from_bytes

    # Any bytes pass for UTF-16, but real text in it has zero bytes. Names are unlike prose, so no mess is too much.
    best = from_bytes(data, cp_isolation=DETECTED if 0 in data else ["cp1252"], threshold=100).best()
    if best is None or (best.encoding == "cp1252" and GARBLED.search(str(best))):
        raise InputError("is neither Unicode nor Windows-1252 text; name its encoding, as in --encoding cp1251")
    if best.encoding == "cp1252" and 0 not in data:
        advice = "if names look garbled, give its encoding, as in --encoding cp1250"
        warnings.warn(f"{path} is not Unicode, and was read as Windows-1252; {advice}", ExactshopWarning, stacklevel=2)
    return str(best)
