-- The statistics of each routing algorithm, over the benchmark's pairs of sites that have a route.
-- @measure: The column of routing_trials that the row sums up.
-- @routes: The number of routes.
-- @mean: Their mean.
-- @maximum: The largest value.
-- @minimum: The smallest value.
-- @deviation: The sample standard deviation.
SELECT
    algorithm,
    measure,
    count(*) AS routes,
    avg(amount) AS mean,
    max(amount) AS maximum,
    min(amount) AS minimum,
    stddev_samp(amount) AS deviation
FROM (
    SELECT
        algorithm,
        unnest([
            'search_ms', 'length_mi', 'minutes', 'links', 'sites_searched', 'attempts', 'excess_mi', 'excess_percent'
        ]) AS measure,
        unnest([search_ms, length_mi, minutes, links, sites_searched, attempts, excess_mi, excess_percent]) AS amount
    FROM routing_trials
    WHERE found
)
GROUP BY algorithm, measure
ORDER BY algorithm, measure
