"""Talking to the user: progress as a bar on a terminal and plain lines elsewhere, and commands to type."""

import logging
import os
import shlex
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("crashwake")
SECONDS_BETWEEN_LINES = 10


def track(items: Iterable[Item], *, label: str, total: int | None = None, unit: str = "") -> Iterator[Item]:
    """Pass `items` through, showing how many are done."""
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, desc=label, total=total, unit=f" {unit}", leave=False)
        return
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last > SECONDS_BETWEEN_LINES:
            log.info("%s: %s%s%s", label, f"{done:,}", f" of {total:,}" if total else "", unit and f" {unit}")
            last = time.monotonic()


def shell_word(value: object) -> str:
    """A path as it must be typed in a command that we suggest."""
    text = str(value)
    if os.name == "nt":
        return f'"{text}"' if " " in text else text
    return shlex.quote(text)
