"""Picture files. In users' names, control characters are spelt out, and other scripts get a font that has them."""

from __future__ import annotations

import warnings
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from exactshop.instances.errors import ExactshopWarning, InputError, printable, quoted
from exactshop.instances.formats.disk import PathLike, ensure_writable, replacing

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


if TYPE_CHECKING:
    from matplotlib.figure import Figure


def make_legible(figure: Figure) -> str:
    """Mend every text of `figure`. Returns the characters that no installed font has."""
    from matplotlib.font_manager import FontProperties, findfont
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    for text in texts:
        text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
    missing = {each for text in texts for each in text.get_text() if not each.isascii()}
    missing -= _held(str(findfont(FontProperties())), frozenset(missing))
    families = []
    for family, path in _installed().items() if missing else ():
        if held := _held(path, frozenset(missing)):
            families.append(family)
            missing -= held
    for text in texts if families else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return "".join(sorted(missing))


def render(figure: Figure, target: Any, format: str, dpi: int) -> None:
    """`savefig`, with at most one warning about fonts. SVG then keeps its text, for the viewer's fonts to draw."""
    from matplotlib import rc_context

    missing = make_legible(figure)
    if missing and format != "svg":
        message = f"no installed font has {quoted(missing)}, drawn as boxes; install one such as Noto, or write SVG"
        warnings.warn(message, ExactshopWarning, stacklevel=2)
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"} if missing else {}):
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure.savefig(target, format=format, dpi=dpi)


def _installed() -> dict[str, str]:
    """A file of each family. The Last Resort font has a box for every character."""
    from matplotlib.font_manager import fontManager

    fonts = sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name, font.weight == 400))
    return {font.name: font.fname for font in fonts if font.style == "normal" and "Resort" not in font.name}


@cache
def _held(path: str, characters: frozenset[str]) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
    return frozenset(each for each in characters if font.get_char_index(ord(each)))
