"""The tables declared in `schemas/`, and what derives from them."""

from crashwake.schemas.declared import Column, Table, View, table, tables, views

__all__ = ["Column", "Table", "View", "table", "tables", "views"]
