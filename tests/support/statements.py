"""The statements of all constraints, read from the source, and the manual's sections that are made of them."""

import ast
import re
from pathlib import Path

from exactshop.models.mathematics import SHARED, read_statement

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
DECORATORS = ("constraint", "stated", "minimised")
SECTION = re.compile(r"(<!-- from the source: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def statements_in(path):
    """The top-level definition, name and statement of each declared constraint or objective, in the file's order."""
    for top in ast.parse(path.read_text()).body:
        functions = (node for node in ast.walk(top) if isinstance(node, ast.FunctionDef))
        for function in sorted(functions, key=lambda node: node.lineno):
            for call in (each for each in function.decorator_list if isinstance(each, ast.Call)):
                if (decorator := ast.unparse(call.func)) in DECORATORS:
                    name = call.args[0].value if decorator == "stated" else function.name
                    yield top.name, name, read_statement(ast.get_docstring(function))


def all_statements():
    return [(path, *each) for path in sorted(MODELS.rglob("*.py")) for each in statements_in(path)]


def filled_in(text):
    return SECTION.sub(lambda found: f"{found[1]}\n{_section(found[2])}\n\n{found[3]}", text)


def _section(patterns):
    if patterns == "notation":
        return "\n".join(["| Symbol | Meaning |", "|---|---|", *(f"| ${a}$ | {b} |" for a, b in SHARED.values())])
    lines = []
    for pattern in patterns.split():  # files, or `file:definition,definition`
        files, _, definitions = pattern.partition(":")
        for path in sorted(MODELS.glob(f"{files}.py")):
            lines += _lines(path, definitions.split(",") if definitions else None)
    return "\n\n".join(lines)


def _lines(path, definitions):
    if symbols := re.findall(r'"(\$[^$"]+\$): ([^"]+)"', path.read_text()):
        yield "Symbols: " + " ".join(f"{symbol}: {meaning}." for symbol, meaning in symbols)
    for definition, name, (meaning, formulas) in statements_in(path):
        if definitions is None or definition in definitions:
            yield from [f"`{name}`: {meaning}", *(f"$${formula}$$" for formula in formulas)]
