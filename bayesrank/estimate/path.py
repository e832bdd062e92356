"""Fits along a sequence of penalties, each started from the last."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesrank.estimate import em
from bayesrank.estimate.problem import Problem, Run
from bayesrank.estimate.solver import Solver

_HINTS = 3


def follow_path(
    problem: Problem,
    lams: Sequence[float],
    solver: Solver,
    rng: np.random.Generator,
    hints: Sequence[em.Point] = (),
) -> Iterator[tuple[Run, list[em.Point]]]:
    """Yield the best run at each lam, with the optima from which a neighbour should start."""
    for lam in lams:
        runs = (solver._hinted() if hints else solver)._solve(problem, lam, rng, hints)
        hints = [run.point for run in runs[:_HINTS]]
        yield runs[0], hints
