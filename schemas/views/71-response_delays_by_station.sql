-- How primaries hold up each station's response to the secondaries that it is usually nearest to.
-- @pairs: The candidate pairs whose secondary the station is nearest to, on open roads.
-- @mean_usual_minutes: Its mean drive to them.
-- @mean_delay_min: The mean delay if the best station is sent, over the pairs that are not cut off.
-- @longest_delay_min: The longest such delay.
-- @station_changes: The pairs for which another station becomes quicker.
-- @cut_off: The pairs whose secondary no station can then reach with the traffic.
SELECT
    usual_station,
    count(*) AS pairs,
    avg(usual_minutes) AS mean_usual_minutes,
    avg(delay_min) AS mean_delay_min,
    max(delay_min) AS longest_delay_min,
    count(*) FILTER (WHERE station_changed) AS station_changes,
    count(*) FILTER (WHERE outcome = 'cut_off') AS cut_off
FROM responses
-- A run may have removed pairs since the responses were worked out.
SEMI JOIN candidate_pairs USING (primary_id, secondary_id)
WHERE usual_station IS NOT NULL
GROUP BY usual_station
ORDER BY usual_station
