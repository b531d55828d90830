-- The links whose closure matters in the latest resilience study, the most important first.
-- @rank: 1 for the link of the greatest importance.
-- @expected_loss: importance × accident_probability: what crashes on the link take from the performance index, on average.
SELECT
    rank() OVER (ORDER BY importance DESC) AS rank,
    link_id,
    road_name,
    flow,
    importance,
    crashes,
    accident_probability,
    importance * accident_probability AS expected_loss,
    action,
    benefit
FROM link_importance
WHERE importance > 0
ORDER BY importance DESC, link_id
