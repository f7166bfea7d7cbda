"""A model's mathematics as a LaTeX document. It needs the packages amsmath and booktabs."""

import re
from collections.abc import Sequence

from exactshop.files.latex_text import latex_text
from exactshop.instances.errors import printable
from exactshop.models.mathematics import Page

PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{amsmath,booktabs}
\addtolength{\textwidth}{4.4cm}\addtolength{\hoffset}{-2.2cm}
\addtolength{\textheight}{4cm}\addtolength{\voffset}{-2cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{4pt}\raggedbottom
\makeatletter\def\UTFviii@undefined@err#1{?}\makeatother % for a letter in a name that pdflatex does not have
\begin{document}"""


def model_latex(page: Page) -> str:
    lines = [PREAMBLE, rf"\section*{{{_text(page.title)}}}", _text(" ".join(page.notes)), r"\subsection*{Notation}"]
    lines += [r"\begin{tabular}{@{}lp{0.75\linewidth}@{}}", r"\toprule"]
    lines += [rf"${latex}$ & {_with_symbols(meaning)} \\" for latex, meaning in page.symbols]
    lines += [r"\bottomrule", r"\end{tabular}", r"\subsection*{Objective}", *_stated("", *page.objective)]
    lines.append(r"\subsection*{Constraints}")
    for group in page.groups:
        heading = rf"\texttt{{{_text(group.name)}}}, {group.count:,} row{'s' * (group.count != 1)}: "
        lines += _stated(heading, group.meaning, group.formulas)
    return "\n".join([*lines, r"\end{document}", ""])


def _stated(heading: str, meaning: str, formulas: Sequence[str]) -> list[str]:
    """The formulas have no numbers of their own, since the meaning cites the paper's."""
    if not formulas:
        return [heading + _text(meaning), ""]
    return [heading + _with_symbols(meaning), r"\begin{gather*}", " \\\\\n".join(formulas), r"\end{gather*}", ""]


def _text(text: str) -> str:
    return latex_text(printable(text))


def _with_symbols(meaning: str) -> str:
    parts = re.findall(r"\$[^$]+\$|\s+|[^\s$]+|\$", meaning)
    return "".join(part if part.isspace() or (len(part) > 1 and part[0] == "$") else _text(part) for part in parts)
