"""Metropolis moves of the centres, which are orderings with a uniform prior.

Their random numbers come from NumPy: each use of JAX's generator adds to the time to compile.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from bayesrank.likelihood import log_likelihood
from bayesrank.models.base import Params
from bayesrank.posterior.target import Position, Target
from bayesrank.pytrees import choose

_GLIDE_STEPS = 80
_GLIDE_STEP_SHARE = 0.6
_ONE_PLACE = 0.75


class Move(NamedTuple):
    """A proposal, with the fall in log density up to which it is accepted."""

    sources: dict[str, Int[np.ndarray, "*move place"]]
    allowance: Float[np.ndarray, "*move"]

    def apply(self, centers: Params) -> Params:
        return {
            name: jnp.take_along_axis(centers[name], self.sources[name], -1) for name in centers
        }


def draw_moves(rng: np.random.Generator, centers: Params, shape: tuple[int, ...]) -> Move:
    """Each moves one item of one centre, mostly by one place. Its reverse is just as likely."""
    sources = {}
    for name, orderings in centers.items():
        n_items, size = orderings.shape[-1], (*shape, 1, 1)
        n_rows = orderings.size // n_items
        span = np.minimum(rng.geometric(_ONE_PLACE, size), n_items - 1)
        low, shift = rng.integers(n_items - span), np.where(rng.random(size) < 0.5, 1, span)
        offsets = np.arange(n_items) - low
        moving = (
            (offsets >= 0)
            & (offsets <= span)
            & (np.arange(n_rows)[:, None] == rng.integers(n_rows, size=size))
        )
        places = low + np.where(moving, (offsets + shift) % (span + 1), offsets)
        sources[name] = places.reshape(*shape, *orderings.shape)
    return Move(sources, rng.exponential(size=shape))


def hop(target: Target, moves: Move, position: Position, centers: Params) -> Params:
    """Try the moves in turn, with everything else held still."""
    _, real, phi = target.values(position)

    def attempt(carry: tuple[Params, Array], move: Move) -> tuple[tuple[Params, Array], None]:
        current, level = carry
        # The first pass scores the current centres, so that the likelihood is compiled once.
        proposal = choose(jnp.isneginf(level), current, move.apply(current))
        joint = target.model.log_prob(real | proposal, target.features(proposal))
        new_level = log_likelihood(target.tally, joint, phi)
        return choose(level - new_level < move.allowance, (proposal, new_level), carry), None

    return lax.scan(attempt, (centers, jnp.array(-jnp.inf)), moves)[0][0]


def glide(
    target: Target,
    move: Move,
    noise: Position,
    position: Position,
    centers: Params,
    step_size: Array,
    inverse_mass: Position,
) -> tuple[Position, Params]:
    """Blend one set of centres into another while Hamiltonian dynamics carry the rest along.

    With many ballots phi and the concentrations fit the current centres so closely that no hop is
    accepted. The leapfrog map preserves volume and the schedule is its own mirror image, so the
    usual test on the change in energy is exact. `noise` is standard normal.
    """
    proposal = move.apply(centers)
    ends = [(each, target.features(each)) for each in (centers, proposal)]
    step = _GLIDE_STEP_SHARE * step_size

    def potential(point: Position, share: Array) -> Array:
        def blended(real: Params) -> Array:
            old, new = (target.model.log_prob(real | each, features) for each, features in ends)
            return jnp.concatenate([old + jnp.log1p(-share), new + jnp.log(share)])

        return target.potential_of(blended)(point)

    def leapfrog(carry: tuple[Array, Array], stage: tuple) -> tuple[Any, Array]:
        (point, momentum), (share, kick, drift) = carry, stage
        energy, gradient = jax.value_and_grad(potential)(point, share)
        momentum -= kick * step * gradient
        return (point + drift * step * inverse_mass * momentum, momentum), energy

    time = np.linspace(0, 1, _GLIDE_STEPS + 1)
    stages = time * time * (3 - 2 * time), np.where(time % 1 == 0, 0.5, 1), time < 1
    (point, end), energies = lax.scan(leapfrog, (position, noise / jnp.sqrt(inverse_mass)), stages)
    work = energies[-1] - energies[0] + jnp.sum(inverse_mass * end**2 - noise**2) / 2
    return choose(work < move.allowance, (point, proposal), (position, centers))
