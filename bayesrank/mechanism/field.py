"""The Gaussian field of precision L squared on the graph."""

from functools import cache, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import sparse
from scipy.sparse.linalg import cg

from bayesrank.mechanism.graph import Graph

# Up to here one dense product is quicker than the several small ones that replace it.
_DENSE_VERTICES = 200


@cache
def unit_scale(graph: Graph) -> float:
    """The standard deviation at a vertex of ``pinv(L) @ noise``, for white noise.

    Relabelling the items maps any vertex to any other, so one column of the inverse tells all.
    """
    impulse = np.full(graph.n_vertices, -1 / graph.n_vertices)
    impulse[0] += 1
    column, failed = cg(sparse_laplacian(graph), impulse, rtol=1e-12)
    if failed:
        raise RuntimeError(f"The Laplacian of {graph} could not be inverted.")
    return float(np.linalg.norm(column))


def sparse_laplacian(graph: Graph) -> sparse.csr_array:
    size, spare = graph.n_vertices, graph.n_items - graph.depth
    identity = sparse.eye_array(size, format="csr")
    siblings = sparse.kron(sparse.eye_array(size // (spare + 1)), (1 - np.eye(spare + 1)) / spare)
    swaps = (identity[graph.swap_neighbors(place)] for place in range(graph.depth - 1))
    return sparse.csr_array(graph.depth * identity - sum(swaps, siblings))


class Eigenbasis(NamedTuple):
    """Orthonormal eigenvectors of L, without their dense matrix.

    Rotating the item labels maps the graph to itself, so a Fourier transform over the r rotations
    splits L into blocks r times smaller.
    """

    spreads: Float[np.ndarray, " mode"]  # each mode's deviation in a field of unit variance
    blocks: np.ndarray  # (frequency, orbit, orbit), complex eigenvectors
    waves: np.ndarray  # (frequency, part, rotation): a cosine and a sine, as complex phases
    slots: np.ndarray  # each mode's place in a (frequency, part, orbit) array
    places: np.ndarray  # each vertex's place in a (rotation, orbit) array

    def combine(self, weights: Float[Array, "batch mode"]) -> Float[Array, "batch vertex"]:
        """The signals with these coefficients on the non-constant eigenvectors."""
        if len(self.places) <= _DENSE_VERTICES:
            return weights @ self._combine(np.eye(len(self.slots)), np)
        return self._combine(weights, jnp)

    def _combine(self, weights: Any, xp: ModuleType) -> Any:
        n_frequencies, n_orbits, _ = self.blocks.shape
        source = np.full(n_frequencies * 2 * n_orbits, len(self.slots))
        source[self.slots] = np.arange(len(self.slots))
        parts = xp.pad(weights, ((0, 0), (0, 1)))[:, source].reshape(-1, n_frequencies, 2, n_orbits)
        real, imaginary = (
            xp.einsum("fpr,bfpo->bro", wave, xp.einsum("foe,bfpe->bfpo", block, parts))
            for wave, block in [
                (self.waves.real, self.blocks.real),
                (self.waves.imag, self.blocks.imag),
            ]
        )
        return (real - imaginary).reshape(len(weights), -1)[:, self.places]


@lru_cache(maxsize=4)
def eigenbasis(graph: Graph) -> Eigenbasis:
    n_items, vertices = graph.n_items, graph.vertices().astype(int)
    n_orbits = graph.n_vertices // n_items
    rotation = vertices[:, 0]
    places = rotation * n_orbits + graph.index((vertices - rotation[:, None]) % n_items)
    # The first vertices are those that begin with item 0: one from each orbit.
    rows = sparse_laplacian(graph)[:n_orbits][:, np.argsort(places)].toarray()
    by_rotation = rows.reshape(n_orbits, n_items, n_orbits)

    blocks, waves, eigenvalues = [], [], []
    for frequency in range(n_items // 2 + 1):
        phases = np.exp(2j * np.pi * frequency * np.arange(n_items) / n_items)
        block = np.einsum("arb,r->ab", by_rotation, phases)
        is_real = 2 * frequency % n_items == 0
        values, vectors = np.linalg.eigh(block.real if is_real else block)
        blocks.append(vectors)
        waves.append(np.outer([1, 0] if is_real else [2**0.5, -1j * 2**0.5], phases) / n_items**0.5)
        eigenvalues.append([values, 0 * values if is_real else values])
    flat = np.ravel(eigenvalues)
    slots = np.flatnonzero(flat > 1e-9)
    spreads = 1 / flat[slots] / unit_scale(graph)
    return Eigenbasis(spreads, np.array(blocks, dtype=complex), np.array(waves), slots, places)


def draw_field(
    name: str, graph: Graph, scale: Array, columns: int, information: Array
) -> Float[Array, "column vertex"]:
    """Sample independent fields with this standard deviation, inside a NumPyro model.

    Modes that the ballots pin down are sampled centred, and those left to the prior non-centred.
    Either form alone makes a funnel with `scale`. `information` is a rough guess at the
    precision that the ballots give; it changes the coordinates and never the distribution.
    """
    import numpyro
    from numpyro.distributions import Normal

    basis = eigenbasis(graph)
    signal_to_noise = basis.spreads**2 * information / graph.n_vertices
    centred = signal_to_noise / (1 + signal_to_noise)
    own_scale = jnp.exp(centred * jnp.log(scale))
    modes = numpyro.sample(name, Normal(jnp.zeros((columns, 1)), own_scale).to_event(2))
    return basis.combine(modes * (scale / own_scale * basis.spreads))
