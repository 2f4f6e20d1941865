"""Errors that name the file that caused them."""

import contextlib
from collections.abc import Iterator


@contextlib.contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the name of `file` before the message of an error, unless it names a file already."""
    try:
        yield
    except (ValueError, OSError) as error:
        if hasattr(error, "named_file"):
            raise
        named = ValueError(f"{file}: {error}")
        vars(named)["named_file"] = file
        raise named from None
