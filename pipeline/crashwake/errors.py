"""The one exception that stands for a user's mistake."""

from collections.abc import Iterable


class CrashwakeError(Exception):
    """Something the user can mend. The message names the file, the row or column, and the remedy."""


def some_of(values: Iterable[object], *, most: int = 5) -> str:
    """List the first few offending values for a message, and count the rest."""
    shown = [str(value) for value in values]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
