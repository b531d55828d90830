"""The queue's filters and orders, from a page's query string to SQL. Users' values stay parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from crashwake.errors import CrashwakeError

Value = TypeVar("Value")

CHOICES = {
    "status": {
        "open": "(decision IS NULL OR pair_status IN ('changed', 'reversed'))",
        "all": "true",
        "confirmed": "decision = 'confirmed'",
        "rejected": "decision = 'rejected'",
        "unsure": "decision = 'unsure'",
        "changed": "pair_status <> 'unchanged'",
    },
    "side": {side: f"side = '{side}'" for side in ("same", "opposite", "unknown")},
    "only": {
        "shockwave": "in_shockwave",
        "progression": "in_progression",
        "flagged": "flagged",
        "same_route": "same_route",
        "distinct": "NOT probable_duplicate",
        "duplicate": "probable_duplicate",
    },
}
BOUNDS: dict[str, tuple[str, Callable[[str], object]]] = {
    "from": ("primary_at >= $from", date.fromisoformat),
    "to": ("primary_at::DATE <= $to", date.fromisoformat),
    "minutes": ("minutes_after <= $minutes", float),
    "miles": ("distance_mi <= $miles + 1e-6", float),
    "score": ("score >= $score", float),
    "search": (
        "(contains(searched, lower($search)) OR starts_with(primary_id, $search)"
        " OR starts_with(secondary_id, $search))",
        str.strip,
    ),
}
# Each gives every pair a whole number of its own. A page starts after the last number of the one before,
# so that pairs which are decided meanwhile shift nothing.
ORDERS = {
    "score": "rank",
    "newest": "rank - (coalesce(epoch_ms(primary_at), 0) // 60000) * 4294967296",
    "random": "(hash(rank) >> 1)::BIGINT",
}


@dataclass(frozen=True)
class Selection:
    condition: str
    parameters: Mapping[str, object]
    position: str
    after: int


def select(query: Mapping[str, str]) -> Selection:
    given = {name: text for name, text in query.items() if text}
    conditions, parameters = ["true"], {}
    for name, choices in CHOICES.items():
        if name in given:
            conditions.append(_read(name, given[name], choices.__getitem__))
    for name, (condition, parse) in BOUNDS.items():
        if name in given:
            conditions.append(condition)
            parameters[name] = _read(name, given[name], parse)
    position = _read("order", given.get("order", "score"), ORDERS.__getitem__)
    after = _read("after", given.get("after", str(-(2**63))), int)
    return Selection(" AND ".join(conditions), parameters, position, after)


def _read(name: str, text: str, parse: Callable[[str], Value]) -> Value:
    try:
        return parse(text)
    except (KeyError, ValueError):
        raise CrashwakeError(f"{text!r} is no value for the filter {name}. Clear the filters.") from None
