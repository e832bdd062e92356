"""The ordering that contradicts the least weight of pairwise preferences."""

from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

EXACT_ITEMS = 16
"""Dynamic programming over subsets takes 2**r steps; beyond this the search is local."""

Precedences = Float[Array, "item item"]
Ordering = Int[Array, " place"]

# Smaller gains, as a share of all the weight, are rounding. Taking them could cycle for ever.
_NEGLIGIBLE = 1e-13


def best_ordering(
    precedences: Precedences, current: Ordering, forbid_current: Bool[Array, ""] | bool
) -> Ordering:
    """The Kemeny ordering, or the best one other than `current`. Ties keep `current`."""
    if len(current) <= EXACT_ITEMS:
        rival = _best_other(precedences, current)
    else:
        rival = _local_search(precedences, current)
        rival = jnp.where((rival == current).all(), _best_insertion(precedences, current)[0], rival)
    gain = disagreement(precedences, current) - disagreement(precedences, rival)
    return jnp.where(forbid_current | (gain > _NEGLIGIBLE * precedences.sum()), rival, current)


def disagreement(precedences: Precedences, ordering: Ordering) -> Float[Array, ""]:
    return jnp.tril(precedences[ordering][:, ordering], -1).sum()


def agrees_with_majorities(precedences: Precedences, ordering: Ordering) -> Bool[Array, ""]:
    """Whether no pair goes against the ordering, which proves it the best without a search."""
    arranged = precedences[ordering][:, ordering]
    return jnp.all(jnp.triu(arranged - arranged.T) >= 0)


@cache
def _subsets_by_size(n_items: int) -> Int[np.ndarray, "size subset"]:
    """Bit masks of each size from 1 up, each row filled out by repeating itself."""
    masks = np.arange(1 << n_items, dtype=np.int32)
    sizes = sum((masks >> item) & 1 for item in range(n_items))
    layers = [masks[sizes == size] for size in range(1, n_items + 1)]
    return np.stack([np.resize(layer, max(map(len, layers))) for layer in layers])


def _best_other(precedences: Precedences, current: Ordering) -> Ordering:
    n_items = len(current)
    # Relabelled so that `current` is 0, 1, 2, ...: ties then do not depend on the items' order.
    arranged = precedences[current][:, current]
    places = jnp.arange(n_items, dtype=jnp.int32)
    bits = 1 << places

    def costs_by_first(subsets: Array, least: Array) -> Array:
        """The least cost of ordering each subset, for each choice of its first item."""
        members = (subsets[..., None] & bits) > 0
        cost = members.astype(float) @ arranged + least[subsets[..., None] ^ bits]
        return jnp.where(members, cost, jnp.inf)

    def fill(least: Array, subsets: Any) -> tuple[Array, None]:
        return least.at[subsets].set(costs_by_first(subsets, least).min(axis=-1)), None

    least, _ = lax.scan(fill, jnp.zeros(1 << n_items), _subsets_by_size(n_items))

    # Any other ordering follows `current` for a while, then takes a different item.
    tails = (1 << n_items) - bits
    followed = jnp.where(places[:, None] > places, jnp.tril(arranged, -1).sum(axis=0), 0).sum(
        axis=1
    )
    departures = followed[:, None] + costs_by_first(tails, least)
    fork, taken = jnp.divmod(
        jnp.where(places[:, None] == places, jnp.inf, departures).argmin(), n_items
    )

    def pick(left: Array, place: Array) -> tuple[Array, Array]:
        free_choice = costs_by_first(left, least).argmin()
        item = jnp.where(place < fork, place, jnp.where(place == fork, taken, free_choice))
        return left ^ bits[item], item

    return current[lax.scan(pick, tails[0], places)[1]]


def _best_insertion(precedences: Precedences, ordering: Ordering) -> tuple[Ordering, Array]:
    """The best move of one item to another place, and what it gains."""
    n_items = len(ordering)
    places = jnp.arange(n_items)
    arranged = precedences[ordering][:, ordering]
    passed = jnp.cumsum(arranged.T - arranged, axis=1)
    gains = jnp.where(places > places[:, None], passed, passed - (arranged.T - arranged))
    gains = jnp.where(places == places[:, None], -jnp.inf, gains - jnp.diag(passed)[:, None])
    source, target = jnp.divmod(gains.argmax(), n_items)
    keys = jnp.where(places == source, target + 0.5 * jnp.sign(target - source), places)
    return ordering[jnp.argsort(keys)], gains.max()


def _local_search(precedences: Precedences, current: Ordering) -> Ordering:
    by_wins = current[jnp.argsort(-jnp.sign(precedences - precedences.T).sum(axis=1)[current])]
    better = disagreement(precedences, by_wins) < disagreement(precedences, current)

    def improve(carry: tuple[Ordering, Array]) -> tuple[Ordering, Array]:
        moved, gain = _best_insertion(precedences, carry[0])
        gained = gain > _NEGLIGIBLE * precedences.sum()
        return jnp.where(gained, moved, carry[0]), gained

    start = jnp.where(better, by_wins, current), jnp.array(True)
    return lax.while_loop(lambda carry: carry[1], improve, start)[0]
