"""What each stream adds to the cost of the best mixtures of the parts known so far.

These are the dual values of set partitioning. The linear program's own are extreme points of a wide
face, and jump with every new part. With an entropy term they are unique and move smoothly.
"""

import numpy as np

from flexhen.search.heuristic.annealing.state import Array

_STEPS = 40
_BALANCED = 0.02  # how nearly every stream must be covered once
_NEGLIGIBLE = 30.0  # a part whose reduced cost is this many temperatures has no weight
_RIDGE = 1e-4  # keeps the step finite for streams that are only ever seen together


def stream_values(members: Array, costs: Array, temperature: float, start: Array | None) -> Array:
    """Return the streams' dual values, smoothed at this temperature.

    At these values the parts, each with weight exp(-reduced cost / temperature), cover every stream
    once. `members` has a row of 0 and 1 for each part. `start` is an earlier answer, if any.
    """
    if start is None:
        start = np.full(members.shape[1], (costs / members.sum(axis=1)).min())
        for wider in (100, 10):
            start = stream_values(members, costs, wider * temperature, start)
    values, costs = start / temperature, costs / temperature
    reduced = costs - times(members, values)
    # A new part may be far cheaper than its streams' values. Lower those first.
    sizes, gains = members.sum(axis=1), reduced < 0
    values = values + (members[gains].T * (reduced / sizes)[gains]).min(axis=1, initial=0)
    for _ in range(_STEPS):
        reduced = costs - times(members, values)
        near = members[reduced < _NEGLIGIBLE]
        weights = np.exp(-reduced[reduced < _NEGLIGIBLE])
        uncovered = 1 - times(near.T, weights)
        if abs(uncovered).max() < _BALANCED:
            break
        step = weighted_solve(near, weights, uncovered)
        change = times(members, step)
        # No weight may pass e^2, and the step must gain.
        size = ((reduced + 2)[change > 0] / change[change > 0]).min(initial=1)
        while size > 1e-9:
            if size * step.sum() >= np.exp(size * change - reduced).sum() - weights.sum():
                break
            size /= 2
        values = values + size * step
    return values * temperature


def times(matrix: Array, vector: Array) -> Array:
    """Return a matrix times a vector. numpy's own operator may start too many threads."""
    return np.einsum("ij,j->i", matrix, vector)


def weighted_solve(rows: Array, weights: Array, right: Array) -> Array:
    """Solve the normal equations of these weighted rows for a right-hand side."""
    square = np.einsum("ki,kj->ij", rows * weights[:, None], rows)
    return np.linalg.solve(square + _RIDGE * np.eye(len(square)), right)
