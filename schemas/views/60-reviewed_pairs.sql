-- Each standing decision, with the pair as it was when decided and as it is now. A reviewed pair that a later run
-- changed or no longer finds is listed here, never dropped.
-- @pair_status: unchanged; changed (its time, side or, by over 0.005 mile, its distance); reversed (the other crash is now the primary); gone (no longer a candidate); unpaired (no candidate when decided, nor now).
-- @reviewed_minutes_after: minutes_after when the pair was decided.
-- @reviewed_distance_mi: distance_mi when the pair was decided.
-- @reviewed_side: side when the pair was decided.
WITH either_order AS (
    SELECT primary_id AS one_id, secondary_id AS other_id, primary_id, minutes_after, distance_mi, side, primary_at
    FROM candidate_pairs
    UNION ALL
    SELECT secondary_id, primary_id, primary_id, minutes_after, distance_mi, side, primary_at
    FROM candidate_pairs
)
SELECT
    reviews.primary_id,
    reviews.secondary_id,
    reviews.decision,
    CASE
        WHEN pair.primary_id IS NULL AND was.minutes_after IS NULL THEN 'unpaired'
        WHEN pair.primary_id IS NULL THEN 'gone'
        WHEN pair.primary_id <> reviews.primary_id THEN 'reversed'
        WHEN pair.minutes_after <> was.minutes_after
            OR pair.primary_at <> was.primary_at
            OR pair.side <> was.side
            OR abs(pair.distance_mi - was.distance_mi) > 0.005 THEN 'changed'
        ELSE 'unchanged'
    END AS pair_status,
    reviews.reviewer,
    reviews.note,
    reviews.decided_at,
    pair.minutes_after,
    pair.distance_mi,
    pair.side,
    was.minutes_after AS reviewed_minutes_after,
    was.distance_mi AS reviewed_distance_mi,
    was.side AS reviewed_side
FROM reviews
LEFT JOIN review_history AS was ON was.entry_id = reviews.entry_id
LEFT JOIN either_order AS pair ON pair.one_id = reviews.primary_id AND pair.other_id = reviews.secondary_id
