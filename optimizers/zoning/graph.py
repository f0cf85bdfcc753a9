"""Compiled walks on an undirected graph, whose vertices are segments or nodes."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles, compiled

NO_GOAL = -1


class Arcs(NamedTuple):
    """Vertex v has the neighbours, and the edges to them, in the rows from `first[v]` to `first[v + 1]`."""

    first: Ints
    neighbour: Ints
    edge: Ints


def arcs_of(start: Ints, end: Ints, vertex_count: int) -> Arcs:
    origin = np.concatenate([start, end])
    order = np.argsort(origin, kind="stable")
    return Arcs(
        first=np.searchsorted(origin[order], np.arange(vertex_count + 1)),
        neighbour=np.concatenate([end, start])[order],
        edge=order % max(len(start), 1),
    )


@compiled
def shortest_paths(
    arcs: Arcs, origins: Flags, by_edge: Floats, by_vertex: Floats, goal: int
) -> tuple[Ints, Ints, Ints]:
    """Dijkstra's search, with a cost for each edge and for entering each vertex, until it reaches the goal.

    It gives the vertices in the order of arrival, each vertex's parent, and the edge to that parent.
    """
    count = len(origins)
    distance = np.full(count, math.inf)
    distance[origins] = 0.0
    parent = np.full(count, -1)
    parent_edge = np.full(count, -1)
    order = np.empty(count, np.int64)
    arrived = 0
    heap = [(0.0, vertex) for vertex in range(count) if origins[vertex]]
    while heap:
        reached, vertex = heapq.heappop(heap)
        if reached > distance[vertex]:
            continue
        order[arrived] = vertex
        arrived += 1
        if vertex == goal:
            break
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            neighbour = arcs.neighbour[arc]
            further = reached + by_edge[arcs.edge[arc]] + by_vertex[neighbour]
            if further < distance[neighbour]:
                distance[neighbour] = further
                parent[neighbour] = vertex
                parent_edge[neighbour] = arcs.edge[arc]
                heapq.heappush(heap, (further, neighbour))
    return order[:arrived], parent, parent_edge


def order_of_arrival(arcs: Arcs, origins: Flags, by_edge: Floats) -> Ints:
    """For each vertex, how many lie nearer to the origins. Those that cannot be reached come last."""
    order, _, _ = shortest_paths(arcs, origins, by_edge, np.zeros(len(origins)), NO_GOAL)
    place = np.full(len(origins), len(origins))
    place[order] = np.arange(len(order))
    return place


def path_back(parent: Ints, vertex: int) -> list[int]:
    """The path from the vertex up to an origin, without that origin."""
    path = []
    while parent[vertex] >= 0:
        path.append(vertex)
        vertex = int(parent[vertex])
    return path


@compiled
def components(arcs: Arcs, label: Ints) -> tuple[Ints, Ints]:
    """Each vertex's connected component among the vertices of its own label, and each component's label."""
    count = len(label)
    component = np.full(count, -1)
    labels = np.empty(count, np.int64)
    stack = np.empty(count, np.int64)
    found = 0
    for seed in range(count):
        if component[seed] >= 0:
            continue
        component[seed] = found
        labels[found] = label[seed]
        stack[0] = seed
        depth = 1
        while depth:
            depth -= 1
            vertex = stack[depth]
            for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                neighbour = arcs.neighbour[arc]
                if component[neighbour] < 0 and label[neighbour] == label[seed]:
                    component[neighbour] = found
                    stack[depth] = neighbour
                    depth += 1
        found += 1
    return component, labels[:found]


@compiled
def breadth_first(arcs: Arcs, seed: int, allowed: Flags, most: int, flow: Floats, start: Ints) -> Ints:
    """The nearest allowed vertices, the seed first.

    If `flow` has values, each from its edge's `start`, the walk goes only downstream.
    """
    seen = np.zeros(len(allowed), np.bool_)
    seen[seed] = True
    queue = np.empty(len(allowed), np.int64)
    queue[0] = seed
    queued = 1
    visited = 0
    while visited < queued < most:
        vertex = queue[visited]
        visited += 1
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            neighbour = arcs.neighbour[arc]
            edge = arcs.edge[arc]
            is_upstream = len(flow) > 0 and (flow[edge] if start[edge] == vertex else -flow[edge]) < 0
            if allowed[neighbour] and not seen[neighbour] and not is_upstream and queued < most:
                seen[neighbour] = True
                queue[queued] = neighbour
                queued += 1
    return queue[:queued]


@compiled
def upstream_of(arcs: Arcs, vertex: int, flow: Floats, start: Ints, least_flow: float) -> Flags:
    """The vertices that supply this one, through each one's busiest inflow and any above `least_flow`."""
    is_upstream = np.zeros(len(arcs.first) - 1, np.bool_)
    is_upstream[vertex] = True
    waiting = [vertex]
    while waiting:
        here = waiting.pop()
        edges = arcs.edge[arcs.first[here] : arcs.first[here + 1]]
        inflow = np.where(start[edges] == here, -flow[edges], flow[edges])
        for i in range(len(edges)):
            neighbour = arcs.neighbour[arcs.first[here] + i]
            if inflow[i] > 0 and inflow[i] >= min(least_flow, inflow.max()) and not is_upstream[neighbour]:
                is_upstream[neighbour] = True
                waiting.append(neighbour)
    return is_upstream


@compiled
def group_minimum(group: Ints, values: Floats, group_count: int) -> Floats:
    """The least value in each group; infinite for an empty one."""
    least = np.full(group_count, math.inf)
    for i in range(len(values)):
        least[group[i]] = min(least[group[i]], values[i])
    return least


@compiled
def least_by_group(group: Ints, table: Singles | Floats, group_count: int) -> Floats:
    """The least value in each group for each column of a table, with a row for each group."""
    least = np.full((group_count, table.shape[1]), math.inf)
    for i in range(len(table)):
        so_far = least[group[i]]
        values = table[i]
        for k in range(len(values)):
            so_far[k] = min(so_far[k], values[k])
    return least
