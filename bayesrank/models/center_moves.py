"""Moves that take a Mallows mixture out of a local optimum."""

from itertools import combinations, permutations

import numpy as np
from jaxtyping import Int

from bayesrank.models.base import Params
from bayesrank.models.mixture import split_component

# Splits and long moves are tried among this many leading places; swaps, everywhere.
_PLACES = 8


def center_moves(params: Params, rng: np.random.Generator) -> list[Params]:
    """Swaps in one centre and in two, then splits of a component and longer moves, shuffled."""
    n_items = params["centers"].shape[1]
    places = min(n_items, _PLACES)
    components = np.argsort(-params["log_weights"], kind="stable")

    def moved(base: Params, component: int, source: int, target: int) -> Params:
        centers = base["centers"].copy()
        centers[component] = _reinsert(centers[component], source, target)
        return base | {"centers": centers}

    swaps = [moved(params, k, place, place + 1) for place in range(n_items - 1) for k in components]
    # Two components can trade their voters on a pair, where either swap alone would lose.
    adjacent = np.sort(np.stack([params["centers"][:, :-1], params["centers"][:, 1:]], axis=-1))
    trades = [
        moved(moved(params, k, here, here + 1), other, there, there + 1)
        for k, other in combinations(components, 2)
        for here, there in np.argwhere((adjacent[k][:, None] == adjacent[other]).all(axis=-1))
    ]
    jumps = [
        moved(params, k, source, target)
        for source, target in permutations(range(places), 2)
        if abs(source - target) > 1
        for k in components
    ]
    splits = [
        moved(split_component(params, kept, lost), lost, place, target)
        for kept, lost in permutations(components, 2)
        for place in range(1, places)
        for target in {place - 1, 0}
    ]
    others = splits + jumps
    return swaps + trades + [others[index] for index in rng.permutation(len(others))]


def _reinsert(
    center: Int[np.ndarray, " place"], source: int, target: int
) -> Int[np.ndarray, " place"]:
    order = list(center)
    order.insert(target, order.pop(source))
    return np.array(order)
