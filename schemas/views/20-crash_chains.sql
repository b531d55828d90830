-- Each crash in a chain of candidate pairs, with the crash that began the chain. A secondary of several primaries follows the earliest.
-- @first_crash_id: The crash that began the chain.
-- @follows_crash_id: The primary that this crash follows; null for the first.
-- @depth: The number of pairs between the first crash and this one.
-- @chain_size: The number of crashes in the chain.
WITH RECURSIVE follows AS (
    SELECT secondary_id AS crash_id, first(primary_id ORDER BY minutes_after DESC, primary_id) AS follows_crash_id
    FROM candidate_pairs
    GROUP BY secondary_id
), chain AS (
    SELECT DISTINCT follows_crash_id AS first_crash_id, follows_crash_id AS crash_id,
        CAST(NULL AS VARCHAR) AS follows_crash_id, 0 AS depth
    FROM follows
    WHERE follows.follows_crash_id NOT IN (SELECT crash_id FROM follows)
    UNION ALL
    SELECT chain.first_crash_id, follows.crash_id, follows.follows_crash_id, chain.depth + 1
    FROM chain JOIN follows ON follows.follows_crash_id = chain.crash_id
)
SELECT chain.*, crashes.occurred_at, count(*) OVER (PARTITION BY first_crash_id) AS chain_size
FROM chain JOIN crashes USING (crash_id)
