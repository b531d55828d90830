"""The workspace's Parquet files."""

from pathlib import Path
from typing import Any

import pyarrow.parquet as pq


def write_table(table: Any, path: Path) -> None:
    """The same rows always give the same bytes, so a file's hash tells whether work on it must be redone."""
    # Files are small and read whole: dictionaries and statistics would cost more time than they save.
    pq.write_table(
        table.combine_chunks(),
        path,
        compression="lz4",
        use_dictionary=False,
        write_statistics=False,
        store_schema=False,
    )


def read_table(path: Path, columns: list[str] | None = None) -> Any:
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False)
