"""Metropolis moves of the centres, which are orderings with a uniform prior."""

import jax
import jax.numpy as jnp
from jax import lax, random
from jaxtyping import Array, Float

from bayesrank.likelihood import log_likelihood
from bayesrank.models.base import Params
from bayesrank.posterior.target import Position, Target
from bayesrank.pytrees import choose

_GLIDE_STEPS = 80
_GLIDE_STEP_SHARE = 0.6


def propose(key: Array, centers: Params) -> Params:
    """Move one item of one centre, mostly by one place. The reverse move is just as likely."""
    keys = random.uniform(key, (len(centers), 4))

    def move(orderings: Array, uniform: Array) -> Array:
        rows, n_items = orderings.reshape(-1, orderings.shape[-1]), orderings.shape[-1]
        row = (uniform[0] * len(rows)).astype(int)
        span = jnp.minimum(1 - jnp.log1p(-uniform[1]) / jnp.log(4), n_items - 1).astype(int)
        low = (uniform[2] * (n_items - span)).astype(int)
        offsets, shift = jnp.arange(n_items) - low, jnp.where(uniform[3] < 0.5, 1, span)
        inside = (offsets >= 0) & (offsets <= span)
        source = low + jnp.where(inside, (offsets + shift) % (span + 1), offsets)
        chosen = jnp.arange(len(rows))[:, None] == row
        return jnp.where(chosen, rows[:, source], rows).reshape(orderings.shape)

    return {name: move(value, keys[index]) for index, (name, value) in enumerate(centers.items())}


def hop(target: Target, key: Array, position: Position, centers: Params, tries: int) -> Params:
    """Moves with everything else held still."""
    _, real, phi = target.values(position)

    def attempt(carry: tuple[Params, Array], inputs: tuple[Array, Array, Array]) -> tuple:
        (current, level), (first, key, threshold) = carry, inputs
        # The first pass scores the current centres, so the likelihood is compiled only once.
        proposal = choose(first, current, propose(key, current))
        joint = target.model.log_prob(real | proposal, target.features(proposal))
        new_level = log_likelihood(target.tally, joint, phi)
        return choose(new_level - level > threshold, (proposal, new_level), (current, level)), None

    keys = random.split(key, tries + 2)
    inputs = jnp.arange(tries + 1) == 0, keys[1:], -random.exponential(keys[0], (tries + 1,))
    return lax.scan(attempt, (centers, -jnp.inf), inputs)[0][0]


def glide(
    target: Target,
    key: Array,
    position: Position,
    centers: Params,
    step_size: Array,
    inverse_mass: Float[Array, " coordinate"],
) -> tuple[Position, Params]:
    """Blend one set of centres into another while Hamiltonian dynamics carry the rest along.

    With many ballots phi and the concentrations fit the current centres so closely that no hop is
    accepted. The leapfrog map preserves volume and the schedule is its own mirror image, so the
    usual test on the change in energy is exact (Nilmeier et al., 2011, PNAS 108, E1009).
    """
    proposal_key, momentum_key, accept_key = random.split(key, 3)
    proposal = propose(proposal_key, centers)
    ends = [(each, target.features(each)) for each in (centers, proposal)]
    step = _GLIDE_STEP_SHARE * step_size

    def potential(point: Position, share: Array) -> Array:
        def blended(real: Params) -> Array:
            old, new = (target.model.log_prob(real | each, features) for each, features in ends)
            return jnp.concatenate([old + jnp.log1p(-share), new + jnp.log(share)])

        return target.potential_of(blended)(point)

    def leapfrog(carry: tuple[Array, Array], stage: tuple[Array, Array, Array]) -> tuple:
        (point, momentum), (share, kick, drift) = carry, stage
        energy, gradient = jax.value_and_grad(potential)(point, share)
        momentum -= kick * step * gradient
        return (point + drift * step * inverse_mass * momentum, momentum), energy

    time = jnp.linspace(0, 1, _GLIDE_STEPS + 1)
    kicks = jnp.ones_like(time).at[jnp.array([0, -1])].set(0.5)
    stages = time * time * (3 - 2 * time), kicks, time < 1
    start = random.normal(momentum_key, position.shape) / jnp.sqrt(inverse_mass)
    (point, end), energies = lax.scan(leapfrog, (position, start), stages)
    work = energies[-1] - energies[0] + jnp.sum(inverse_mass * (end**2 - start**2)) / 2
    return choose(work < random.exponential(accept_key), (point, proposal), (position, centers))
