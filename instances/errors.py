"""The errors and warnings that users are meant to see, with the name that a misspelt one was meant to be."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice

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


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class UnsupportedError(InputError):
    """Sound input that the chosen method cannot take."""


class ExactshopWarning(UserWarning):
    """Something was skipped or replaced, and the work went on."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a terminal shows them and does not obey them."""
    return text if text.isprintable() else repr(text)[1:-1]


def quoted(value: object) -> str:
    """A value as it appears in a message, cut to a readable length."""
    text = repr(value) if isinstance(value, str) else printable(str(value))
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one as a hint."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices[:2000]}
    nearest = get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    if nearest:
        hint = f"; did you mean {quoted(by_lower_case[nearest[0]])}?"
    elif choices:
        listed = ", ".join(printable(choice[:60]) for choice in choices[:30])
        hint = f"; expected one of {listed}{', ...' if len(choices) > 30 else ''}"
    else:
        hint = ""
    return InputError(f"unknown {kind} {quoted(name)}{hint}")
