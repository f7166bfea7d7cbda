"""What a constraint states. Its docstring is the one source: the meaning in words, and LaTeX between `$$`."""

import re
from typing import NamedTuple

FORMULA = re.compile(r"\$\$(.*?)\$\$", re.DOTALL)


class Statement(NamedTuple):
    meaning: str  # may hold symbols between single `$`
    formulas: tuple[str, ...]  # each is one line of the page


def read_statement(docstring: str | None) -> Statement:
    text = " ".join((docstring or "").split())
    return Statement(" ".join(FORMULA.sub("", text).split()), tuple(map(str.strip, FORMULA.findall(text))))
