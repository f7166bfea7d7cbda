"""The errors and warnings that users are meant to see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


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
