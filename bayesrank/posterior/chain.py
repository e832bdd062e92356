"""One Markov chain: NUTS for the real parameters, between moves of the centres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax, random
from jaxtyping import Array
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from bayesrank.estimate.em import Point
from bayesrank.estimate.quantities import Draws, quantities
from bayesrank.likelihood import Cells, Tally, ballot_log_probs
from bayesrank.models.base import Params, is_discrete
from bayesrank.parallel import check_interrupt
from bayesrank.posterior.center_moves import glide, hop
from bayesrank.posterior.model import Priors
from bayesrank.posterior.priors import Ignorable
from bayesrank.posterior.target import Position, Target
from bayesrank.precision import in_float64
from bayesrank.pytrees import strongly_typed

_BURST = 32
_MAX_TREE_DEPTH = 10
_GLIDE_EVERY = 3


@dataclass(frozen=True)
class Kernel:
    """All that decides the compiled program, apart from the shapes of the ballots."""

    priors: Priors
    warmup: int
    thinning: int
    glides: bool


class State(NamedTuple):
    nuts: HMCState
    centers: Params


@in_float64
def run_chain(
    kernel: Kernel,
    tally: Tally,
    cells: Cells,
    start: Point,
    seed: list[int],
    draws: int,
    target_accept: float,
    advance: Callable[[int], object],
) -> tuple[Draws, Draws]:
    """The quantities and the sampler's statistics at each draw after warm-up."""
    key = np.random.default_rng(seed).integers(2**32, size=2, dtype=np.uint32)
    state = _begin(kernel, tally, start, key)
    # Short bursts on a large problem keep Ctrl-C prompt.
    burst = int(np.clip(200_000 // (state.nuts.z.size + len(tally.prefix_counts)) // 10, 1, _BURST))
    kept = []
    for total, keep in ((kernel.warmup, False), (draws, True)):
        for done in range(0, total, burst):
            check_interrupt()
            count = min(burst, total - done)
            state, (positions, centers, stats) = _sweeps(
                kernel, burst, tally, state, count, target_accept
            )
            if keep:
                found = _measure(kernel.priors, tally, cells, positions, centers), stats
                kept.append(jax.tree.map(lambda values: np.asarray(values)[:count], found))  # noqa: B023
            jax.block_until_ready(state)
            advance(count)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *kept)


def _nuts(
    kernel: Kernel, target: Target, position: Position, key: Array, target_accept: Any = 0.8
) -> tuple[HMCState, Callable[..., HMCState]]:
    """A fresh state and NumPyro's transition, which takes the centres as the model's arguments."""
    initialize, transition = hmc(potential_fn_gen=target.potential, algo="NUTS")
    # The energy and gradient are filled in at the start of every sweep.
    blank = ParamInfo(position, jnp.zeros(()), jnp.zeros_like(position))
    state = initialize(
        blank,
        kernel.warmup,
        step_size=0.1,
        target_accept_prob=target_accept,
        trajectory_length=None,
        max_tree_depth=_MAX_TREE_DEPTH,
        model_args=({}, None),
        rng_key=key,
    )
    return state, transition


@partial(jax.jit, static_argnums=0)
def _begin(kernel: Kernel, tally: Tally, start: Point, key: Array) -> State:
    target, (position_key, chain_key) = Target(kernel.priors, tally), random.split(key)
    position = target.position(start.params, start.phi, position_key)
    centers = {name: value for name, value in start.params.items() if is_discrete(value)}
    return strongly_typed(State(_nuts(kernel, target, position, chain_key)[0], centers))


@partial(jax.jit, static_argnums=(0, 1))
def _sweeps(
    kernel: Kernel, burst: int, tally: Tally, state: State, count: int, target_accept: float
) -> tuple[State, tuple[Array, Params, dict[str, Array]]]:
    """Take `count` sweeps, and return buffers of `burst` rows that begin with their results."""
    target = Target(kernel.priors, tally)
    transition = _nuts(kernel, target, state.nuts.z, state.nuts.rng_key, target_accept)[1]

    def sweep(state: State) -> State:
        nuts, centers = state
        if centers:
            key, hop_key, glide_key = random.split(nuts.rng_key, 3)
            position, tuned = nuts.z, nuts.adapt_state
            tries = 2 * sum(value.size for value in centers.values())
            centers = hop(target, hop_key, position, centers, min(tries, 16))
            if kernel.glides:
                position, centers = lax.cond(
                    nuts.i % _GLIDE_EVERY == 0,
                    lambda: glide(
                        target,
                        glide_key,
                        position,
                        centers,
                        tuned.step_size,
                        tuned.inverse_mass_matrix,
                    ),
                    lambda: (position, centers),
                )
            nuts = nuts._replace(z=position, rng_key=key)
        arguments = centers, target.features(centers)
        energy, gradient = jax.value_and_grad(target.potential(*arguments))(nuts.z)
        return State(
            transition(nuts._replace(potential_energy=energy, z_grad=gradient), arguments), centers
        )

    def record(state: State, diverged: Array) -> tuple[Array, Params, dict[str, Array]]:
        nuts = state.nuts
        stats = {
            "diverging": diverged,
            "energy": nuts.energy,
            "lp": -nuts.potential_energy,
            "n_steps": nuts.num_steps,
            "acceptance_rate": nuts.accept_prob,
            "step_size": nuts.adapt_state.step_size,
        }
        return nuts.z, state.centers, stats

    def advance(index: Array, carry: tuple) -> tuple:
        def thinned(_: Array, inner: tuple[State, Array]) -> tuple[State, Array]:
            new = sweep(inner[0])
            return new, inner[1] | new.nuts.diverging

        state, buffers = carry
        repeats = jnp.where(state.nuts.i < kernel.warmup, 1, kernel.thinning)
        state, diverged = lax.fori_loop(0, repeats, thinned, (state, jnp.array(False)))
        return state, jax.tree.map(
            lambda rows, row: rows.at[index].set(row), buffers, record(state, diverged)
        )

    empty = jax.tree.map(
        lambda row: jnp.broadcast_to(row, (burst, *row.shape)), record(state, jnp.array(False))
    )
    return strongly_typed(lax.fori_loop(0, count, advance, (state, empty)))


@partial(jax.jit, static_argnums=0)
def _measure(
    priors: Priors, tally: Tally, cells: Cells, positions: Array, centers: Params
) -> dict[str, Array]:
    target, graph = Target(priors, tally), tally.graph

    def one(position: Position, centers: Params) -> dict[str, Array]:
        sites, real, phi = target.values(position)
        params = real | centers
        joint = priors.model.log_prob(params, target.features(centers))
        on_vertex = jnp.exp(joint[:, : graph.n_vertices]).sum(axis=0)
        shown = {name: value for name, value in sites.items() if not name.startswith("_")}
        return (
            shown
            | quantities(priors.model, params, graph.n_items, on_vertex)
            | {
                "phi": phi[:, 0] if isinstance(priors.mechanism, Ignorable) else phi.T,
                "_table": (phi * on_vertex).reshape(len(phi), graph.n_items, -1).sum(axis=2).T,
                "_log_prob": ballot_log_probs(tally, cells, joint, phi),
            }
        )

    return jax.vmap(one)(positions, centers)
