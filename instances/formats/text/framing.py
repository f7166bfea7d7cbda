"""What surrounds an instance's numbers: titles, other instances, and a header that is split or in comments."""

import re
from itertools import dropwhile, pairwise

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.formats.text.number_lines import (
    NUMBER,
    Line,
)

SIZE_IN_COMMENT = r"(?im)^[ \t]*(?:#|//|%)+[ \t]*(?:(?:number|num|nb|no)\.? (?:of )?)?{}[ \t]*[:=][ \t]*(\d+)[ \t]*$"


def collection(lines: list[Line]) -> list[tuple[str, list[Line]]]:
    """The name and the lines of each instance in one of OR-Library's collections. Other files have none."""
    starts = [at for at, line in enumerate(lines) if len(line.words) == 2 and line.words[0].lower() == "instance"]
    found = []
    for start, end in pairwise([*starts, len(lines)]):
        described = dropwhile(lambda line: not all(map(NUMBER.fullmatch, line.words[:2])), lines[start:end])
        if own := list(described):
            found.append((lines[start].words[1], own))
    return found if len(found) > 1 else []


def body_of(lines: list[Line], text: str) -> list[Line]:
    """The lines from the header, made one line, to the last number."""
    lines = _with_header_from_comments(lines, text[:10_000].replace("\r", "\n"))
    body = list(dropwhile(lambda line: line.is_caption, lines))
    if not body:
        start = quoted(" ".join(lines[0].words))
        raise InputError(f"line {lines[0].number}: {start} begins neither JSON, nor a table, nor benchmark text")
    while body[-1].is_caption:
        body.pop()
    if len(body) > 2 and len(body[0].words) == len(body[1].words) == 1:
        body[:2] = [Line(body[0].number, body[0].words + body[1].words)]
    return body


def _with_header_from_comments(lines: list[Line], head: str) -> list[Line]:
    sizes = [found[1] for what in ("jobs", "machines") if (found := re.search(SIZE_IN_COMMENT.format(what), head))]
    rows = list(dropwhile(lambda line: not line.words[0][0].isdigit(), lines))
    if len(sizes) < 2 or not rows or (rows[0].words[:2] == sizes and len(rows[0].words) <= 3):
        return lines
    is_whole = str(sum(not line.is_caption for line in rows)) in sizes  # a header would be one line more
    has_seeds = rows[0].words[:2] == sizes and len(rows[0].words) != len(rows[-1].words)
    return [Line(rows[0].number, sizes), *rows] if is_whole and not has_seeds else lines
