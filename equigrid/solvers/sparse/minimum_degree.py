"""Order the nodes of each stage by approximate minimum degree (Amestoy, Davis and Duff, 1996).

Eliminating a node joins its neighbours into a clique. The clique is kept as a list under that node's number,
and stands in its members' lists in place of all the edges that it covers.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.sparse.compiled import Integers, compiled

WAITING, CLIQUE, ABSORBED = 0, 1, 2


def minimum_degree(graph: sp.csr_array, stage: Integers, count: int) -> Integers:
    """An order of elimination that takes the stages in turn. It ignores all but the first `count` nodes."""
    order = np.argsort(stage, kind="stable")
    chosen = order[:count]
    position = np.full(len(order), -1, dtype=np.int32)
    position[chosen] = np.arange(count)
    rows = graph[chosen]
    ends = np.append(np.flatnonzero(np.diff(stage[chosen])) + 1, count)
    order[:count] = chosen[_eliminate(rows.indptr, position[rows.indices], ends)]
    return order


@compiled
def _eliminate(start: Integers, lists: Integers, ends: Integers) -> Integers:
    size = len(start) - 1
    state, order = np.zeros(size, np.int32), np.zeros(size, np.int32)
    length, degree = np.zeros(size, np.int32), np.zeros(size, np.int32)
    mark, outside = np.zeros(size, np.int32), np.zeros(size, np.int32)
    # Nodes of one degree form a ring, through a head numbered size + degree.
    after, before = np.zeros(2 * size + 1, np.int32), np.zeros(2 * size + 1, np.int32)
    members, first_member, used = np.zeros(len(lists) + size, np.int32), np.zeros(size, np.int64), 0
    for node in range(2 * size + 1):
        after[node] = before[node] = node
    for node in range(size):
        for k in range(start[node], start[node + 1]):
            if lists[k] >= 0:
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
                grown = np.zeros(2 * len(members), np.int32)
                for k in range(used):
                    grown[k] = members[k]
                members = grown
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
                    head = size + degree[node]
                    after[node], before[node] = after[head], head
                    before[after[head]] = after[head] = node
                    lowest = min(lowest, head)
    return order
