"""Reading and replacing files, with errors that a user can act on."""

import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from exactshop.instances.errors import InputError
from exactshop.instances.formats.decoding import decoded
from exactshop.instances.formats.unpacking import unpacked
from exactshop.instances.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]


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
    return decoded(read_bytes(path))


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
