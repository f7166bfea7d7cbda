"""Any text as LaTeX that prints it."""

import re

WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "†": r"\dag{}",
}


def latex_text(text: str) -> str:
    """Two hyphens stay two, and are not set as a dash."""
    signs = r"[\\~^<>|`\[*&%$#_{}†]|-(?=-)"
    return re.sub(signs, lambda sign: WORDS.get(sign[0], "\\" + sign[0]), " ".join(text.split()))
