"""Which sets of auxiliary links give a weak site–destination pair a suitable path round each closure."""

from typing import NamedTuple

import numpy as np

from crashwake.arrays import Flags, Floats, Indexes, Longs
from crashwake.compiled import kernel
from crashwake.network.graph import Graph
from crashwake.resilience.closures import Closing, Trees, close_link, new_closing

# What a record holds in place of the length of a bypass.
HOPELESS, CUT_SHORT = 0, -1


class Auxiliary(NamedTuple):
    """Links that can be made ready, at a cost, to open only while a crash closes another."""

    from_site: Indexes
    to_site: Indexes
    time_hr: Floats
    cost: Floats


class BypassSearch(NamedTuple):
    graph: Graph
    through: Flags
    cost_hr: Floats
    # Towards each destination, and then towards the start of each auxiliary link.
    trees: Trees
    # The longest suitable time, by destination and site; infinity for pairs that need no bypass.
    limit_hr: Floats
    auxiliary: Auxiliary
    budget: float
    # The search for one pair's bypasses round one closure is cut short after this many steps.
    most_steps: int


def find_bypasses(closures: Longs, search: BypassSearch) -> tuple[Longs, Longs]:
    """Records of (pair, closed link, length of a bypass), and the bypasses' auxiliary links end to end.

    A pair is its flat index in `limit_hr`. Unless a record says CUT_SHORT, each affordable set of links that
    serves a pair at a closure includes one of its bypasses. A pair that is HOPELESS is looked at no further.
    """
    closing = new_closing(search.graph, search.through, search.cost_hr)
    records, members = _find(
        closures,
        closing,
        search.trees,
        search.limit_hr.copy(),
        search.auxiliary,
        search.budget,
        search.most_steps,
    )
    return np.array(records, dtype=np.int64).reshape(-1, 3), np.array(members, dtype=np.int64)


@kernel
def _find(
    closures: Longs,
    closing: Closing,
    trees: Trees,
    limit_hr: Floats,
    auxiliary: Auxiliary,
    budget: float,
    most_steps: int,
) -> tuple[list[int], list[int]]:
    destinations, sites = limit_hr.shape
    count, heads = len(auxiliary.cost), auxiliary.to_site
    records, members = [0 for _ in range(0)], [0 for _ in range(0)]
    delay_hr, delay_to_start_hr = np.zeros(sites), np.zeros((count, sites))
    # From the end of one auxiliary link to the start of another, and to the destination on roads alone.
    between_hr, direct_hr = np.empty((count, count)), np.empty(count)
    onward_hr, plain_hr, arrival_hr = np.empty(count), np.empty(count), np.empty((count + 1, count))
    for closed in closures:
        top = closing.graph.from_site[closed]
        for link in range(count):
            row = destinations + link
            if trees.via_link[row, top] == closed:
                close_link(closing, trees, row, closed, delay_to_start_hr[link])
            for before in range(count):
                head = heads[before]
                time_hr = trees.time_hr[row, head] + delay_to_start_hr[link, head]
                between_hr[before, link] = time_hr if closing.through[head] else np.inf

        for row in range(destinations):
            if trees.via_link[row, top] != closed:
                continue
            cut_off, usual_hr = close_link(closing, trees, row, closed, delay_hr), trees.time_hr[row]
            prepared = False
            for site in cut_off:
                if usual_hr[site] + delay_hr[site] <= limit_hr[row, site]:
                    continue
                if not prepared:
                    for link in range(count):
                        tail, head = auxiliary.from_site[link], heads[link]
                        passable = closing.through[head] or head == trees.roots[row]
                        direct_hr[link] = usual_hr[head] + delay_hr[head] if passable else np.inf
                        plain_hr[link] = usual_hr[tail] + delay_hr[tail]
                    _time_onward(auxiliary.time_hr, between_hr, direct_hr, plain_hr, onward_hr)
                    prepared = True
                for link in range(count):
                    arrival_hr[0, link] = (
                        trees.time_hr[destinations + link, site] + delay_to_start_hr[link, site]
                    )
                times = (arrival_hr, between_hr, direct_hr, onward_hr)
                for length in _list_bypasses(
                    auxiliary, times, limit_hr[row, site], budget, most_steps, members
                ):
                    for value in (row * sites + site, closed, length):
                        records.append(value)
                    if length == HOPELESS:
                        limit_hr[row, site] = np.inf
            for site in cut_off:
                delay_hr[site] = 0.0

        for link in range(count):
            row = destinations + link
            if trees.via_link[row, top] == closed:
                for site in trees.order[row, trees.place[row, top] :][: trees.size[row, top]]:
                    delay_to_start_hr[link, site] = 0.0
    return records, members


@kernel
def _time_onward(
    time_hr: Floats, between_hr: Floats, direct_hr: Floats, plain_hr: Floats, onward_hr: Floats
) -> None:
    """The least time to the destination by each auxiliary link, from its start, were all of them open.

    It is infinity for a link that is no quicker than the roads from there, `plain_hr`: no bypass needs it.
    """
    count = len(time_hr)
    settled = np.zeros(count, dtype=np.bool_)
    for link in range(count):
        total_hr = time_hr[link] + direct_hr[link]
        onward_hr[link] = total_hr if total_hr < plain_hr[link] else np.inf
    while True:
        nearest, least_hr = -1, np.inf
        for link in range(count):
            if not settled[link] and onward_hr[link] < least_hr:
                nearest, least_hr = link, onward_hr[link]
        if nearest < 0:
            return
        settled[nearest] = True
        for link in range(count):
            total_hr = time_hr[link] + between_hr[link, nearest] + least_hr
            if total_hr < onward_hr[link] and total_hr < plain_hr[link]:
                onward_hr[link] = total_hr


@kernel
def _list_bypasses(
    auxiliary: Auxiliary,
    times: tuple[Floats, Floats, Floats, Floats],
    limit_hr: float,
    budget: float,
    most_steps: int,
    members: list[int],
) -> list[int]:
    """Search depth first through chains of auxiliary links; add each that is quick enough to `members`.

    Returns their lengths. `arrival_hr[depth]` is how soon the chain so far reaches the start of each link.
    """
    arrival_hr, between_hr, direct_hr, onward_hr = times
    count = len(onward_hr)
    lengths, partial = [0 for _ in range(0)], [0 for _ in range(0)]
    for link in range(count):
        if arrival_hr[0, link] + auxiliary.time_hr[link] + direct_hr[link] <= limit_hr:
            members.append(link)
            lengths.append(1)
        elif onward_hr[link] <= limit_hr:
            # Only links that are not enough alone need be tried together.
            partial.append(link)

    chain, spent = np.full(len(partial) + 1, -1), np.zeros(len(partial) + 1)
    depth = steps = 0
    while depth >= 0:
        chain[depth] += 1
        if chain[depth] == len(partial):
            depth -= 1
            continue
        link = partial[chain[depth]]
        start_hr, cost = arrival_hr[depth, link], spent[depth] + auxiliary.cost[link]
        # Where the last link does not bring this one nearer, a shorter chain does as well.
        needless = depth > 0 and start_hr >= arrival_hr[depth - 1, link]
        if needless or cost > budget or start_hr + onward_hr[link] > limit_hr:
            continue
        steps += 1
        if steps > most_steps:
            lengths.append(CUT_SHORT)
            break
        end_hr = start_hr + auxiliary.time_hr[link]
        if end_hr + direct_hr[link] <= limit_hr:
            for k in range(depth + 1):
                members.append(partial[chain[k]])
            lengths.append(depth + 1)
            continue
        for other in partial:
            arrival_hr[depth + 1, other] = min(arrival_hr[depth, other], end_hr + between_hr[link, other])
        depth += 1
        chain[depth], spent[depth] = -1, cost
    if not lengths:
        lengths.append(HOPELESS)
    return lengths
