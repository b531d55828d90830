-- pair_details with each pair's decision and note up front, highest score first: the sheet that `crashwake export`
-- writes by default, and that `crashwake review import` takes back.
-- @pair_status: unchanged, or changed since it was decided; null for a pair that awaits a decision.
SELECT
    pair.primary_id,
    pair.secondary_id,
    review.decision,
    review.note,
    pair.* EXCLUDE (primary_id, secondary_id, decision),
    review.reviewer,
    review.decided_at,
    review.pair_status
FROM pair_details AS pair
LEFT JOIN reviewed_pairs AS review ON review.primary_id = pair.primary_id AND review.secondary_id = pair.secondary_id
ORDER BY pair.score DESC NULLS LAST, pair.distance_mi, pair.minutes_after, pair.primary_id, pair.secondary_id
