"""Order the nodes of each stage by approximate minimum degree (Amestoy, Davis and Duff, 1996).

Eliminating a node joins its neighbours into a clique. The clique is kept as a list under that node's number,
and stands in its members' lists in place of all the edges that it covers. Edges within the newest clique
are there already, so a node is ranked by those that it would add (Rothberg and Eisenstat, 1998).
"""

import math

import numpy as np

from equigrid.arrays import Indices
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled
from equigrid.solvers.linalg.compiled.kinds import Integers, UInt32

WAITING, CLIQUE, ABSORBED = 0, 1, 2


def minimum_degree(graph: Graph, stage: Integers, nodes: Integers, later: Integers) -> Integers:
    """An order of elimination for `nodes` that takes their stages in turn, while `later` ones stand."""
    if not len(nodes):
        return nodes
    nodes = nodes[np.argsort(stage[nodes], kind="stable")]
    ends = np.append(np.flatnonzero(np.diff(stage[nodes])) + 1, len(nodes))
    part = graph.among(np.append(nodes, later))
    order, *work = np.zeros((7, part.size), np.uint32)
    rings = np.tile(np.arange(2 * part.size + 1, dtype=np.uint32), (2, 1))
    _eliminate(*part, ends, order, *work, *rings, np.empty(2 * (len(part.neighbours) + part.size), np.uint32))
    return nodes[order[: len(nodes)]]


@compiled
def _eliminate(
    start: UInt32,
    lists: UInt32,
    ends: Indices,
    order: UInt32,
    state: UInt32,
    length: UInt32,
    degree: UInt32,
    mark: UInt32,
    outside: UInt32,
    first_member: UInt32,
    after: UInt32,
    before: UInt32,
    members: UInt32,
) -> None:
    """Nodes of one rank form a ring of `after` and `before`, through a head numbered size + rank.

    The cliques that are not yet absorbed never have more `members` than the graph has edges.
    """
    size, used = len(start) - 1, 0
    for node in range(size):
        for k in range(start[node], start[node + 1]):
            if lists[k] != node:
                lists[start[node] + length[node]] = lists[k]
                length[node] += 1
        degree[node] = length[node]

    done = 0
    for end in ends:
        lowest = size
        for node in range(done, end):
            head = size + degree[node]
            after[node], before[node] = after[head], head
            before[after[head]] = after[head] = node
        while done < end:
            while after[lowest] == lowest:
                lowest += 1
            pivot = after[lowest]
            after[lowest], before[after[pivot]] = after[pivot], lowest
            order[done] = pivot
            done += 1

            if used + size > len(members):
                used = 0
                for clique in order[: done - 1]:
                    if state[clique] == CLIQUE:
                        for m in range(length[clique]):
                            members[used + m] = members[first_member[clique] + m]
                        first_member[clique], used = used, used + length[clique]
            first = first_member[pivot] = used
            mark[pivot] = done
            for k in range(start[pivot], start[pivot] + length[pivot]):
                item = lists[k]
                if state[item] == WAITING and mark[item] != done:
                    mark[item], members[used] = done, item
                    used += 1
                elif state[item] == CLIQUE:
                    state[item] = ABSORBED
                    for m in range(first_member[item], first_member[item] + length[item]):
                        if mark[members[m]] != done:
                            mark[members[m]], members[used] = done, members[m]
                            used += 1
            state[pivot], length[pivot] = CLIQUE, used - first

            # Count the members of each older clique that lie outside the new one.
            for m in range(first, used):
                node = members[m]
                for k in range(start[node], start[node] + length[node]):
                    item = lists[k]
                    if state[item] == CLIQUE and item != pivot:
                        if mark[item] != done:
                            mark[item], outside[item] = done, length[item]
                        outside[item] -= 1

            for m in range(first, used):
                node = members[m]
                kept, reach = np.int64(start[node]), used - first - 1
                for k in range(start[node], start[node] + length[node]):
                    item = lists[k]
                    if state[item] == WAITING and mark[item] != done:
                        reach += 1
                    elif state[item] == CLIQUE and item != pivot and outside[item] > 0:
                        reach += outside[item]
                    else:
                        continue
                    lists[kept] = item
                    kept += 1
                lists[kept], length[node] = pivot, kept + 1 - start[node]
                degree[node] = min(reach, degree[node] + used - first - 2, size)
                if node < end:
                    after[before[node]], before[after[node]] = after[node], before[node]
                    joined = used - first - 1
                    head = size + int(math.sqrt(abs((degree[node] - joined) * (degree[node] + joined))))
                    after[node], before[node] = after[head], head
                    before[after[head]] = after[head] = node
                    lowest = min(lowest, head)
