"""Two-fold cross-validation of lam, the number of components and the depth."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrank.data import Rankings
from bayesrank.errors import InputError
from bayesrank.estimate import em
from bayesrank.estimate.limits import check_lam, check_problem, choose_graph
from bayesrank.estimate.path import follow_path
from bayesrank.estimate.problem import Problem, without_names
from bayesrank.estimate.report import Block, to_html, to_text
from bayesrank.estimate.solver import (
    DEFAULT_SOLVER,
    PaperSolver,
    Solver,
    check_solver,
    warn_unconverged,
)
from bayesrank.losses import partial_loss
from bayesrank.mechanism.graph import FULL_GRAPH_ITEMS, Graph
from bayesrank.models.base import RankingModel, check_whole
from bayesrank.models.mixture import Mixture
from bayesrank.parallel import spread
from bayesrank.precision import in_float64

LOG_FLOOR = 1e-3
"""In the log score this share of people choose a length uniformly; see `Population.log_prob`."""

_FIRST_GRID = (math.inf, 1000.0, 100.0, 10.0, 1.0)
_WIDEST = 1e-3, 1e8
# A lam whose loss is this close to ME's is ME for all purposes.
_SAME_LOSS = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Held-out losses, and the setting with the lowest.

    Attributes
    ----------
    table
        A row per setting: ``components``, ``depth``, ``lam``, the mean ``loss`` and each fold's.
    loss
        ``"L_par"`` or ``"log"``.
    model, depth, lam
        The winner, ready for ``fit(data, cv.model, cv.lam, cv.depth)``. Ties go to the simplest.
    """

    table: pd.DataFrame
    loss: str
    model: RankingModel
    depth: int
    lam: float

    def __repr__(self) -> str:
        return to_text(*self._report())

    def _repr_html_(self) -> str:
        return to_html(*self._report())

    def _report(self) -> tuple[str, list[Block]]:
        name = "L_par" if self.loss == "L_par" else "the log score"
        shown = self.table.assign(lam=self.table["lam"].map("{:g}".format))
        title = f"Cross-validation on {name}: {self.model}, depth {self.depth}, lam {self.lam:g}"
        return title, [shown.set_index(["components", "depth", "lam"]).map("{:.4f}".format)]


class _Task(NamedTuple):
    train: Rankings
    test: Rankings
    model: RankingModel
    graph: Graph
    lengths: tuple[int, ...]
    lams: Sequence[float]
    solver: Solver
    loss: str
    seed: list[int]
    hints: Sequence[em.Point]


@dataclass
class _Candidate:
    """A model and graph, with what is known of its lams so far."""

    model: RankingModel
    graph: Graph
    untried: Sequence[float]
    losses: dict[float, list[float]] = field(default_factory=dict)
    # Per fold, the optima at the smallest lam so far and at the largest.
    low_hints: list[Sequence[em.Point]] = field(default_factory=lambda: [(), ()])
    high_hints: list[Sequence[em.Point]] = field(default_factory=lambda: [(), ()])

    def going_up(self) -> bool:
        return bool(self.losses) and self.untried[0] > min(self.losses)

    def wider(self) -> list[float]:
        """The next lam to try, if the best finite one is at an edge of the grid."""
        mean = {lam: sum(losses) / 2 for lam, losses in self.losses.items()}
        finite = [lam for lam in mean if lam < math.inf]
        best = min(finite, key=lambda lam: (mean[lam], -lam))
        if (
            best == max(finite)
            and best < _WIDEST[1]
            and abs(mean[best] - mean[math.inf]) > _SAME_LOSS
        ):
            return [best * 10]
        if best == min(finite) and best > 0:
            return [best / 10 if best > _WIDEST[0] else 0.0]
        return []


def cross_validate(
    data: Rankings,
    model: RankingModel,
    lams: Iterable[float] | None = None,
    *,
    components: int | Iterable[int] | None = None,
    depth: int | Iterable[int] | None = None,
    loss: str | None = None,
    solver: Solver = DEFAULT_SOLVER,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = True,
) -> CrossValidation:
    """Fit each half of the ballots and score it on the other.

    This finds the setting that best predicts observed ballots, which need not be the one that
    best recovers hidden preferences.

    Parameters
    ----------
    lams
        A fixed grid. By default it is 1, 10, 100, 1000 and infinity, widened tenfold at a time
        while the best finite value is at an edge.
    components, depth
        One value, or several to choose between.
    loss
        ``"L_par"``, the paper's, or ``"log"``: minus the mean log probability, with a floor of
        0.001. L_par cannot tell settings apart when held-out ballots are mostly new, so by default
        it is used up to 7 items, provided that half of them were seen in training. With
        ``Solver.paper()`` it is always the default.

    The other arguments are those of `fit`.
    """
    check_problem(data, model)
    check_solver(solver)
    seed = check_whole("seed", seed, 0)
    if loss not in (None, "L_par", "log"):
        raise InputError(f"loss must be 'L_par' or 'log', not {loss!r}.")
    grid = (
        _FIRST_GRID
        if lams is None
        else sorted(set(map(check_lam, _options("lams", lams))), reverse=True)
    )
    candidates = [
        _Candidate(each, choose_graph(data, each, m, copies=2), grid)
        for each, m in product(_models(model, components), _options("depth", depth))
    ]
    halves = _halve(data, seed)
    loss = loss or _default_loss(halves, solver)
    lengths, statuses = solver._lengths(data), []

    while active := [candidate for candidate in candidates if candidate.untried]:
        tasks = [
            _Task(
                halves[fold],
                halves[1 - fold],
                each.model,
                each.graph,
                lengths,
                each.untried,
                solver._rough(),
                loss,
                [seed, fold, len(each.losses)],
                (each.high_hints if each.going_up() else each.low_hints)[fold],
            )
            for each, fold in product(active, range(2))
        ]
        results = iter(spread(_score_path, tasks, executor, "Cross-validating", progress))
        for each in active:
            losses, fold_statuses, first, last = zip(next(results), next(results), strict=True)
            if not each.losses:
                each.high_hints = list(first)
            if not each.going_up():
                each.low_hints = list(last)
            each.losses |= {
                lam: list(pair) for lam, *pair in zip(each.untried, *losses, strict=True)
            }
            each.untried = each.wider() if lams is None else []
            statuses += [*fold_statuses[0], *fold_statuses[1]]
    warn_unconverged(statuses, solver, "cross-validation fits")
    return _choose(candidates, loss)


@in_float64
def _score_path(task: _Task) -> tuple[list[float], list[int], list[em.Point], list[em.Point]]:
    """Losses and statuses along the lams, and the optima at the first lam and the last."""
    problem = Problem(task.train, task.model, task.graph, task.lengths)
    losses, statuses = [], []
    first: list[em.Point] = []
    for run, hints in follow_path(
        problem, task.lams, task.solver, np.random.default_rng(task.seed), task.hints
    ):
        fitted, first = problem.population(run), first or hints
        if task.loss == "log":
            losses.append(
                -fitted.log_prob(task.test, LOG_FLOOR) @ task.test.counts / task.test.total
            )
        else:
            losses.append(partial_loss(fitted, task.test))
        statuses.append(run.status)
    return losses, statuses, first, hints


def _choose(candidates: list[_Candidate], loss: str) -> CrossValidation:
    settings = [(each, lam) for each in candidates for lam in sorted(each.losses)]
    table = pd.DataFrame(
        [
            (
                getattr(each.model, "components", 1),
                each.graph.depth,
                lam,
                np.mean(each.losses[lam]),
                *each.losses[lam],
            )
            for each, lam in settings
        ],
        columns=["components", "depth", "lam", "loss", "fold_1", "fold_2"],
    )
    keys = -table["lam"], table["depth"], table["components"], table["loss"].round(9)
    winner, lam = settings[np.lexsort(keys)[0]]
    return CrossValidation(table, loss, winner.model, winner.graph.depth, lam)


def _halve(data: Rankings, seed: int) -> tuple[Rankings, Rankings]:
    try:
        first, second = without_names(data).split(np.random.default_rng(seed))
    except InputError as error:
        raise InputError(f"Cannot cross-validate: {error} Give lam as a number instead.") from None
    return first, second


def _default_loss(halves: tuple[Rankings, Rankings], solver: Solver) -> str:
    if isinstance(solver, PaperSolver):
        return "L_par"
    if len(halves[0].items) > FULL_GRAPH_ITEMS:
        return "log"
    first, second = (half.to_counts() for half in halves)
    seen = sum(first[ballot] + second[ballot] for ballot in first.keys() & second.keys())
    return "L_par" if seen >= (halves[0].total + halves[1].total) / 2 else "log"


def _models(model: RankingModel, components: int | Iterable[int] | None) -> list[RankingModel]:
    if components is None:
        return [model]
    if not isinstance(model, Mixture):
        raise InputError(f"{type(model).__name__} has no components to choose. Leave that out.")
    return [replace(model, components=count) for count in _options("components", components)]


def _options(name: str, given: Any) -> list[Any]:
    options = (
        list(dict.fromkeys(given))
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )
    if not options:
        raise InputError(f"{name} is empty. Give at least one value, or leave it out.")
    return options
