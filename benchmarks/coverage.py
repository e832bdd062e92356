"""Coverage of 90% intervals for c, and L_comp, on the paper's first simulation (true c = 1)."""

import argparse
import math
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import bayesrank as br
from bayesrank.mechanism.graph import Graph
from benchmarks.common import collect, show

TILTS = (0.8, 1.0, 1.2)
PRIORS = {"GMRF(10)": br.GMRF(10), "Ignorable": br.Ignorable(), "AdaptiveGMRF": br.AdaptiveGMRF()}
MODEL = br.Mallows()


def posterior_mean(ranks: np.ndarray, concentrations: np.ndarray) -> np.ndarray:
    """The probability of each complete ranking, averaged over draws."""
    arranged = ranks[:, Graph(5, 5).vertices()]
    distances = np.triu(arranged[..., :, None] > arranged[..., None, :]).sum(axis=(-1, -2))
    odds = np.exp(-concentrations[:, None] * distances)
    return (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0)


def score(task: tuple[float, int]) -> list[dict]:
    tilt, seed = task
    simulated = br.study.concentration_tilt(tilt, seed=seed)
    data, truth, rows = simulated.data, simulated.truth.ranking_probs().to_numpy(), []

    def record(method: str, probs: np.ndarray, concentrations: np.ndarray | None = None) -> None:
        row = {"tilt": tilt, "seed": seed, "method": method, "L_comp": np.abs(probs - truth).sum()}
        row |= {"covered": math.nan, "width": math.nan}
        if concentrations is not None:
            lower, upper = np.quantile(concentrations, [0.05, 0.95])
            row |= {"covered": float(lower <= 1 <= upper), "width": upper - lower}
        rows.append(row)

    # The centre is beyond doubt here, so resamples skip the search for others.
    refits = br.bootstrap(
        data,
        MODEL,
        10,
        solver=br.Solver(starts=2, effort=0),
        seed=seed,
        resamples=100,
        progress=False,
    )
    record(
        "bootstrap, lam 10",
        refits.fit.ranking_probs().to_numpy(),
        refits.draws["concentration"].to_numpy(),
    )
    lam = br.cross_validate(data, MODEL, [1, 10, 100], loss="L_par", seed=seed, progress=False).lam
    record("RCV", br.fit(data, MODEL, lam, seed=seed, progress=False).ranking_probs().to_numpy())
    for name, prior in PRIORS.items():
        posterior = br.sample(data, MODEL, prior, 1, 150, 300, seed, progress=False).posterior
        ranks, concentrations = (
            posterior[key].to_numpy()[0, :, 0] for key in ("center", "concentration")
        )
        record(name, posterior_mean(ranks, concentrations), concentrations)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--out", type=Path, default=Path("build/coverage.csv"))
    args = parser.parse_args()
    # One short chain is enough for a mean and a 90% interval, though not for the diagnostics.
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    tasks = [(tilt, seed) for seed, tilt in product(range(args.data_sets), TILTS)]
    table = collect(score, tasks, args.out)
    show(table.pivot_table(["covered", "width"], "method", "tilt"))
    print("L_comp")
    show(table.pivot_table("L_comp", "method", "tilt", ["median", "mean", "sem"]))


if __name__ == "__main__":
    main()
