"""A grid of penalties that widens until its best value is inside it."""

import math
from collections.abc import Mapping

FIRST_GRID = (math.inf, 1000.0, 100.0, 10.0, 1.0)

_LEAST, _MOST = 1e-3, 1e8
# A lam whose loss is this close to ME's is ME for all purposes.
_SAME_LOSS = 1e-4


def wider(losses: Mapping[float, float]) -> list[float]:
    """The next lam to try, if the best finite one is at an edge of the grid."""
    finite = [lam for lam in losses if lam < math.inf]
    best = min(finite, key=lambda lam: (losses[lam], -lam))
    if best == max(finite) and best < _MOST and abs(losses[best] - losses[math.inf]) > _SAME_LOSS:
        return [best * 10]
    if best == min(finite) and best > 0:
        return [best / 10 if best > _LEAST else 0.0]
    return []
