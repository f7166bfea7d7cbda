"""Files that are compressed with gzip, bzip2 or xz."""

import io
import re
from importlib import import_module
from pathlib import Path

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.limits import MAX_FILE_BYTES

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
