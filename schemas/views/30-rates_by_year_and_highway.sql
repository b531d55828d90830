-- Crashes and candidate secondaries by year and highway. A crash on a concurrent stretch counts once, under the link's main highway.
-- @year: The year of the crashes.
-- @highway: The road name of their links.
-- @crashes: The number of crashes.
-- @candidate_secondaries: Those that are the secondary of a candidate pair, other than a probable duplicate.
-- @confirmed_secondaries: Those that a reviewer confirmed as secondary.
-- @candidate_share: Candidate secondaries as a share of the crashes. Coincidences are among them.
SELECT
    year(crashes.occurred_at) AS year, links.road_name AS highway, count(*) AS crashes,
    count(candidate.secondary_id) AS candidate_secondaries, count(confirmed.secondary_id) AS confirmed_secondaries,
    count(candidate.secondary_id) / count(*) AS candidate_share
FROM crashes
LEFT JOIN links ON links.snapshot_id = crashes.snapshot_id AND links.link_id = crashes.link_id
LEFT JOIN (SELECT DISTINCT secondary_id FROM candidate_pairs WHERE NOT probable_duplicate) AS candidate
    ON candidate.secondary_id = crashes.crash_id
LEFT JOIN (SELECT DISTINCT secondary_id FROM reviews WHERE decision = 'confirmed') AS confirmed
    ON confirmed.secondary_id = crashes.crash_id
GROUP BY 1, 2
