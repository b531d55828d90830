"""A stored snapshot: one Parquet file for each of the network's tables."""

import dataclasses
import functools
from pathlib import Path

from crashwake.network.model import Network
from crashwake.network.tables import NetworkTables
from crashwake.workspace.parquet import read_table

TABLES = tuple(field.name for field in dataclasses.fields(NetworkTables))


@functools.lru_cache(maxsize=4)
def load_snapshot(folder: Path) -> Network:
    """Each process reads a snapshot once: its folder is named for its content, and never changes."""
    return Network(NetworkTables(**{name: read_table(folder / f"{name}.parquet") for name in TABLES}))
