"""How the objective is minimized: properly, or as published."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesrank.data import Rankings
from bayesrank.errors import ConvergenceWarning, InputError
from bayesrank.estimate import em
from bayesrank.estimate.problem import Problem, Run
from bayesrank.estimate.search import Search
from bayesrank.likelihood import seen_lengths
from bayesrank.models.base import check_whole
from bayesrank.models.mixture import positive

_SCORING_TOLERANCE = 1e-9
_HINTED_EFFORT = 0.2


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Accelerated EM that never raises the objective, with a search over starting points.

    Parameters
    ----------
    starts
        How many random starts. By default four per component, or fewer with less `effort` or on a
        large problem. `SmoothRanking` and one Plackett-Luce component take a single start.
    effort
        Multiplies the search's budget. At 0 the best of the starts is taken as it is.
    tolerance
        Stop when ten iterations lower the objective by less than this share of it.
    max_iterations
        Give up, with a warning, when the final run has taken this many.
    """

    starts: int | None = None
    effort: float = 1.0
    tolerance: float = 1e-13
    max_iterations: int = 20_000

    def __post_init__(self) -> None:
        checked = {
            "starts": None if self.starts is None else check_whole("starts", self.starts, 1),
            "effort": float(positive("effort", self.effort, (), or_zero=True)),
            "tolerance": float(positive("tolerance", self.tolerance, (), or_zero=True)),
            "max_iterations": check_whole("max_iterations", self.max_iterations, 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @staticmethod
    def paper(
        rho: float = 1.0, forced_moves: int = 5, *, starts: int = 10, max_iterations: int = 20_000
    ) -> "Solver":
        """The published procedure, step for step. It stops early and its objective can rise.

        Parameters
        ----------
        rho
            ADMM's penalty constant.
        forced_moves
            For this many iterations every centre moves to the best ranking other than itself.
        starts
            How many random starts. The lowest objective wins.
        max_iterations
            Give up, with a warning, after this many EM iterations from a start.
        """
        return PaperSolver(
            rho=rho, forced_moves=forced_moves, starts=starts, max_iterations=max_iterations
        )

    def _lengths(self, data: Rankings) -> tuple[int, ...]:
        """The rows of phi."""
        return seen_lengths(data)

    def _rough(self) -> "Solver":
        """For fits that are only scored or summarized, where further digits are wasted."""
        return replace(self, tolerance=max(self.tolerance, _SCORING_TOLERANCE))

    def _hinted(self) -> "Solver":
        """For a problem whose neighbour is solved already, where a shorter search does."""
        return replace(self, starts=self.starts or 1, effort=self.effort * _HINTED_EFFORT)

    def _run_from(self, problem: Problem, lam: float, start: em.Point) -> Run:
        controls = em.Controls(lam, self.tolerance)
        return problem.run(em.accelerated_step, start, controls, self.max_iterations)

    def _solve(
        self, problem: Problem, lam: float, rng: np.random.Generator, hints: Sequence[em.Point] = ()
    ) -> list[Run]:
        """Optima, best first. `hints` are answers to neighbouring problems."""
        best, *others = Search(problem, lam, rng, self.effort).run(self.starts, hints)
        final = self._run_from(problem, lam, best.point)
        trace = np.concatenate([best.trace, np.fmin(final.trace[1:], best.objective)])
        return [final._replace(trace=trace), *others]


@dataclass(frozen=True, kw_only=True)
class PaperSolver(Solver):
    """What `Solver.paper` returns."""

    rho: float = 1.0
    forced_moves: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rho", float(positive("rho", self.rho, ())))
        object.__setattr__(self, "forced_moves", check_whole("forced_moves", self.forced_moves, 0))

    def __repr__(self) -> str:
        return f"Solver.paper(rho={self.rho:g}, forced_moves={self.forced_moves})"

    def _lengths(self, data: Rankings) -> tuple[int, ...]:
        # Unfinished ADMM iterates put weight on lengths that nobody chose.
        return tuple(range(1, (data.max_ranks or len(data.items) - 1) + 1))

    def _run_from(self, problem: Problem, lam: float, start: em.Point) -> Run:
        controls = em.Controls(lam, rho=self.rho, forced_moves=self.forced_moves)
        return problem.run(em.paper_step, start, controls, self.max_iterations)

    def _solve(
        self, problem: Problem, lam: float, rng: np.random.Generator, hints: Sequence[em.Point] = ()
    ) -> list[Run]:
        runs = (
            self._run_from(problem, lam, problem.random_start(rng)) for _ in range(self.starts or 1)
        )
        return [min(runs, key=lambda run: (run.status == em.BROKEN, run.objective))]


DEFAULT_SOLVER = Solver()


def check_solver(solver: object) -> None:
    if not isinstance(solver, Solver):
        raise InputError(f"solver must be Solver() or Solver.paper(), not {solver!r}.")


def warn_unconverged(statuses: Sequence[int], solver: Solver, subject: str) -> None:
    """Warn about final runs that stopped for any reason but convergence."""
    reasons = {
        em.RUNNING: f"did not converge in {solver.max_iterations} iterations. "
        "Raise Solver(max_iterations=...), or use a larger lam or fewer components. If some items "
        "are never passed over, Plackett-Luce has no finite optimum: use another model.",
        em.BROKEN: "stopped because an EM step raised the objective or made it non-finite. "
        "Try another init or seed; with a model of your own, check its log_prob and m_step.",
    }
    for status, reason in reasons.items():
        if failed := list(statuses).count(status):
            which = subject if len(statuses) == 1 else f"{failed} of {len(statuses)} {subject}"
            warnings.warn(f"{which} {reason}", ConvergenceWarning, stacklevel=4)
