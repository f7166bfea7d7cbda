"""Picture files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import PathLike, ensure_writable, replacing
from exactshop.reports.lettering import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    ensure_writable(path)


def save_figure(figure: Figure, path: PathLike) -> None:
    check_picture_path(path)
    with replacing(path) as temporary:
        render(figure, temporary, Path(path).suffix.lower()[1:], dpi=150)
