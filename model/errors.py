"""The exception for input that ionbath refuses."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Refused input. The command line prints the message and exits with status 2.

    A good message names the file, the field, the value, the limit and a way out.
    """


class OutputError(InputError):
    """A refused place to write to. It names its own path, and no input file is at fault."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source`, a file or a field, before any refusal of input that the block raises."""
    try:
        yield
    except OutputError:
        raise
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
