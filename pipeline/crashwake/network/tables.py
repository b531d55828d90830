"""A network as its readers hand it over and as a workspace stores it."""

from dataclasses import dataclass, field
from typing import Any

from crashwake import schemas


def _empty(name: str) -> Any:
    return field(default_factory=lambda: schemas.table(name).build())


@dataclass(frozen=True)
class NetworkTables:
    """Arrow tables, each as `schemas/` declares the table of its name; `snapshot_id` is null."""

    links: Any
    route_links: Any = _empty("route_links")
    sites: Any = _empty("sites")
    link_history: Any = _empty("link_history")
    network_findings: Any = _empty("network_findings")
