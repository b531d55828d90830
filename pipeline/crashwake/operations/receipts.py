"""Which version of each landed file has been dealt with.

Receipts lie in the workspace, so a new or restored workspace is offered again whatever it lacks. Each is a
file of its own, so tasks that run side by side need no lock.
"""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import TypedDict

from crashwake.workspace.atomic import read_json, replace_json

FOLDER = "landed"


class Arrival(TypedDict):
    """One version of a crash file, a snapshot or the settings. It travels between tasks as JSON."""

    # Its path inside the landing folder.
    name: str
    stamp: str


def has_receipt(workspace: Path, arrival: Arrival) -> bool:
    try:
        return bool(read_json(_receipt(workspace, arrival)) == arrival)
    except (FileNotFoundError, ValueError):
        return False


def write_receipts(workspace: Path, arrivals: Iterable[Arrival]) -> None:
    for arrival in arrivals:
        path = _receipt(workspace, arrival)
        path.parent.mkdir(exist_ok=True)
        replace_json(path, arrival)


def _receipt(workspace: Path, arrival: Arrival) -> Path:
    digest = hashlib.sha256(arrival["name"].encode(errors="surrogateescape")).hexdigest()
    return workspace / FOLDER / f"{digest[:24]}.json"
