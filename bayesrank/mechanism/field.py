"""The Gaussian field of precision L squared on the graph."""

from functools import cache

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from bayesrank.mechanism.graph import Graph


@cache
def unit_scale(graph: Graph) -> float:
    """The standard deviation at a vertex of ``pinv(L) @ noise``, for white noise.

    Relabelling the items maps any vertex to any other, so one column of the inverse tells all.
    """
    size = graph.n_vertices
    impulse = np.full(size, -1 / size)
    impulse[0] += 1
    swaps = [graph.swap_neighbors(place) for place in range(graph.depth - 1)]
    spare = graph.n_items - graph.depth

    def laplacian(signal: np.ndarray) -> np.ndarray:
        siblings = np.repeat(signal.reshape(-1, spare + 1).sum(axis=1), spare + 1) - signal
        return graph.depth * signal - siblings / spare - sum(signal[swap] for swap in swaps)

    column, failed = cg(LinearOperator((size, size), laplacian), impulse, rtol=1e-12)
    if failed:
        raise RuntimeError(f"The Laplacian of {graph} could not be inverted.")
    return float(np.linalg.norm(column))
