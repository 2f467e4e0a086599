"""The error that users are meant to read."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what, where and why."""


@contextlib.contextmanager
def context(place: object) -> Iterator[None]:
    """Put a file, key or row in front of any `InputError` from inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
