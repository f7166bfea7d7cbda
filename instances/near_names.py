"""Which known name a misspelt one was meant to be."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

from exactshop.instances.errors import quoted

MOST_COMPARED = 2000


def plain(name: str) -> str:
    """A name without what the eye passes over: case, spaces, invisible characters and a final period."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isprintable, "".join(folded.split()))).rstrip(".")


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_plain = {plain(each)[:100]: each for each in islice(known, MOST_COMPARED) if each != name}
    return next((by_plain[each] for each in get_close_matches(plain(name)[:100], by_plain, n=1)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """` (did you mean ...?)`, or nothing. Characters that may look like those of the other name are spelt out."""
    meant = nearest(name, known)
    if meant is None:
        return ""
    strange = [each for each in dict.fromkeys(name) if not each.isascii() and each not in meant]
    spelt = ", ".join(f"U+{ord(each):04X} {unicodedata.name(each, '')}".strip() for each in strange[:3])
    return f" (did you mean {quoted(meant)}?{f' This one has {spelt}' if spelt else ''})"
