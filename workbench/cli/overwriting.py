"""Refusing outputs that would destroy an input, or each other."""

from collections.abc import Iterable
from pathlib import Path

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import is_stream
from exactshop.instances.formats.layouts import LAYOUTS


def protect_inputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    read = {file for source in filter(None, inputs) for file in _files_of(source)}
    written: set[Path] = set()
    for output in (each for each in outputs if each and not is_stream(each)):
        if _files_of(output) & read:
            raise InputError(f"{output}: is an input of this command, and would be overwritten")
        if output.resolve() in written:
            raise InputError(f"{output}: is named for two outputs, and one would be overwritten")
        written.add(output.resolve())


def _files_of(path: Path) -> set[Path]:
    """A folder stands for its tables, present or not."""
    if not path.is_dir():
        return {path.resolve()}
    present = (file for file in path.glob("*") if file.suffix.lower() == ".csv" and file.stem.lower() in LAYOUTS)
    return {file.resolve() for file in (path, *present, *(path / f"{name}.csv" for name in LAYOUTS))}
