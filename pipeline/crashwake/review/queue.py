"""One publication's pairs in memory, in the order of review, with the live decisions laid over them."""

from collections.abc import Collection
from typing import Any

import duckdb
import pyarrow as pa

from crashwake import schemas
from crashwake.review.filters import Selection
from crashwake.workspace.decisions import History, PairKey, to_table
from crashwake.workspace.sql import open_database

Row = dict[str, Any]

PAGE_PAIRS = 50
MOST_RELATED = 30

PUBLISHED = """
SELECT
    pair.primary_id, pair.secondary_id, pair.minutes_after, pair.distance_mi, pair.side, pair.same_route,
    pair.snapshot_id, pair.primary_at, pair.probable_duplicate, assessed.score, assessed.in_shockwave,
    assessed.in_progression, assessed.impact_class, assessed.clearance_min, assessed.clearance_recorded,
    later.reported_secondary AS flagged,
    coalesce(link.road_name, earlier.highway, earlier.road_name) AS road
FROM candidate_pairs AS pair
LEFT JOIN pair_assessments AS assessed USING (primary_id, secondary_id)
LEFT JOIN crashes AS earlier ON earlier.crash_id = pair.primary_id
LEFT JOIN crashes AS later ON later.crash_id = pair.secondary_id
LEFT JOIN links AS link ON link.snapshot_id = earlier.snapshot_id AND link.link_id = earlier.link_id
"""
RANKED = """
CREATE TABLE queue AS SELECT
    row_number() OVER (
        ORDER BY score DESC NULLS LAST, distance_mi, minutes_after, primary_id, secondary_id
    ) AS rank,
    *, lower(road) AS searched, true AS candidate, NULL::VARCHAR AS decision, NULL::VARCHAR AS pair_status
FROM published ORDER BY rank
"""
# The published view decides what has changed, here on the touched pairs alone.
OVERLAY = """
DELETE FROM queue USING touched
WHERE NOT candidate AND queue.primary_id = touched.one_id AND queue.secondary_id = touched.other_id;

CREATE OR REPLACE TABLE candidate_pairs AS
FROM queue SEMI JOIN touched ON primary_id = one_id AND secondary_id = other_id;

CREATE OR REPLACE TABLE reviewed AS {reviewed_pairs};

UPDATE queue SET decision = fresh.decision, pair_status = fresh.pair_status
FROM (
    SELECT pair.rank, reviewed.decision, reviewed.pair_status
    FROM candidate_pairs AS pair LEFT JOIN reviewed
    ON least(pair.primary_id, pair.secondary_id) = least(reviewed.primary_id, reviewed.secondary_id)
    AND greatest(pair.primary_id, pair.secondary_id) = greatest(reviewed.primary_id, reviewed.secondary_id)
) AS fresh WHERE queue.rank = fresh.rank;

INSERT INTO queue BY NAME
SELECT {candidates} + was.entry_id AS rank, primary_id, secondary_id, was.primary_at, reviewed.decision,
    pair_status, false AS candidate
FROM reviewed JOIN review_history AS was USING (primary_id, secondary_id)
WHERE pair_status IN ('gone', 'unpaired');
"""
PROGRESS = """
SELECT
    count(*) FILTER (pair_status = 'unchanged' AND decision = 'confirmed') AS confirmed,
    count(*) FILTER (pair_status = 'unchanged' AND decision = 'rejected') AS rejected,
    count(*) FILTER (pair_status = 'unchanged' AND decision = 'unsure') AS unsure,
    count(*) FILTER (pair_status IN ('changed', 'reversed', 'gone')) AS stale
FROM queue WHERE decision IS NOT NULL
"""


def fetch_rows(connection: duckdb.DuckDBPyConnection, query: str, parameters: object = None) -> list[Row]:
    result = connection.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


class Queue:
    """A copy, so that the published file stays closed and a run can replace it. Threads must take turns."""

    def __init__(self, published: duckdb.DuckDBPyConnection) -> None:
        self._memory = open_database()
        self._memory.register("published", published.sql(PUBLISHED).to_arrow_table())
        self._memory.execute(RANKED).unregister("published")
        summary = "SELECT count(*) AS pairs, coalesce(bit_xor(hash(queue)), 0)::VARCHAR AS version FROM queue"
        # The version is the same for two publications that differ only in their decisions.
        self._candidates, self.version = fetch_rows(self._memory, summary)[0].values()
        self._entries_seen = 0

    def overlay(self, history: History) -> None:
        """Take in the entries that the history has gained."""
        keys = {entry.key for entry in history.entries[self._entries_seen :]}
        if keys:
            self._overlay(history, keys)
        self._entries_seen = len(history.entries)

    def _overlay(self, history: History, keys: Collection[PairKey]) -> None:
        low, high = (list(ids) for ids in zip(*keys, strict=True))
        self._memory.register("touched", pa.table({"one_id": low + high, "other_id": high + low}))
        standing = [entry for key in keys if (entry := history.standing(key))]
        for name in ("reviews", "review_history"):
            self._memory.register(name, to_table(name, standing))
        view = next(view for view in schemas.views() if view.name == "reviewed_pairs")
        self._memory.execute(OVERLAY.format(reviewed_pairs=view.sql, candidates=self._candidates))

    def page(self, selection: Selection) -> dict[str, Any]:
        chosen = f"(SELECT *, {selection.position} AS position FROM queue WHERE {selection.condition})"
        pairs = fetch_rows(
            self._memory,
            f"FROM {chosen} WHERE position > $after ORDER BY position LIMIT {PAGE_PAIRS + 1}",
            {**selection.parameters, "after": selection.after},
        )
        (total,) = fetch_rows(self._memory, f"SELECT count(*) AS total FROM {chosen}", selection.parameters)
        # A browser would round so long a number.
        listed = [pair | {"position": str(pair["position"])} for pair in pairs[:PAGE_PAIRS]]
        return {"pairs": listed, "more": len(pairs) > PAGE_PAIRS, "version": self.version, **total}

    def find(self, key: PairKey) -> Row | None:
        """The pair of these two crashes, in whichever order they now stand."""
        query = "FROM queue WHERE primary_id IN ($1, $2) AND secondary_id IN ($1, $2)"
        return next(iter(fetch_rows(self._memory, query, key)), None)

    def related(self, pair: Row) -> list[Row]:
        """The best other candidates that share a crash with this pair."""
        query = f"""
            FROM queue WHERE candidate AND rank <> $3 AND (primary_id IN ($1, $2) OR secondary_id IN ($1, $2))
            ORDER BY rank LIMIT {MOST_RELATED}
        """
        return fetch_rows(self._memory, query, [pair["primary_id"], pair["secondary_id"], pair["rank"]])

    def progress(self) -> Row:
        return fetch_rows(self._memory, PROGRESS)[0] | {"pairs": self._candidates, "version": self.version}
