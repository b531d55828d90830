"""The workspace's Parquet files."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq


def without_empty_columns(table: Any, names: Iterable[str]) -> Any:
    """Most files lack most optional columns, and even nulls take time to write and read."""
    return table.drop_columns([name for name in names if table[name].null_count == len(table)])


def write_table(table: Any, path: Path, *, few_values: Sequence[str] = ()) -> None:
    """The same rows always give the same bytes, so a file's hash tells whether work on it must be redone."""
    # Files are small and read whole: statistics, and most dictionaries, would cost more than they save.
    pq.write_table(
        table.combine_chunks(),
        path,
        compression="lz4",
        use_dictionary=list(few_values),
        write_statistics=False,
        store_schema=False,
    )


def read_table(path: Path, columns: list[str] | None = None) -> Any:
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False)
