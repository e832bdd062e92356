"""How well each model and mechanism recovers real preferences from ballots cut short by a rule.

Real complete rankings are the population. Each sample draws 5,000 of them and cuts them with
P(t | ranking) proportional to (.33, .16, .14, .37) * exp(z(ranking) * (1, .5, 0, -1)).
"""

import argparse
import math
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import bayesrank as br
from benchmarks.common import collect, real, show

BASE, TILT = np.array([0.33, 0.16, 0.14, 0.37]), np.array([1, 0.5, 0, -1])
BALLOTS = 5000

# z as a function of each item's rank, 0 being first.
DESIGN_RULES = {
    "none": lambda ranks: 0,
    "first": lambda ranks: 1.5 * (ranks[0] == 0) - 0.3,
    "hidden": lambda ranks: 0.5 * (ranks[1] - ranks[2]),
}
OTHER_RULES = {
    "top two": lambda ranks: 1.5 * (ranks[0] + ranks[3] == 1) - 0.2,
    "one pair": lambda ranks: 0.7 * np.sign(ranks[3] - ranks[4]),
    "conformist": lambda ranks: 0.25 * (np.abs(ranks - np.arange(5)).sum() - 8),
    "last place": lambda ranks: 1.5 * (ranks[1] == 4) - 0.3,
    "bottom two": lambda ranks: 1.0 * np.sign(np.argmax(ranks == 3) - np.argmax(ranks == 4)),
}
RULES = DESIGN_RULES | OTHER_RULES
DESIGN_POPULATIONS, OTHER_POPULATIONS = ("APA 1980", "sushi"), ("APA 1998", "sushi 6-10")

MODELS = {
    "Mallows(3)": br.Mallows(3),
    "PlackettLuce(3)": br.PlackettLuce(3),
    "Smooth": br.SmoothRanking(),
}
MECHANISMS = {"ME": math.inf, "lam 10": 10.0, "adaptive": None}


@cache
def population(name: str) -> br.Rankings:
    if name.startswith("sushi"):
        sushi = real("sushi.soc")
        return sushi.restrict(sushi.items[:5] if name == "sushi" else sushi.items[5:])
    votes = real(f"apa{name[-4:]}.soi")
    return votes.with_counts(votes.counts * (votes.lengths == 4))


def score(task: tuple[str, str, str, int]) -> list[dict]:
    name, rule, model, sample = task
    people, pairs = population(name), np.triu_indices(5, 1)

    def length_odds(ordering: tuple[str, ...]) -> np.ndarray:
        ranks = np.array([ordering.index(item) for item in people.items])
        return BASE * np.exp(RULES[rule](ranks) * TILT)

    simulated = br.study.truncate(people, length_odds, n=BALLOTS, seed=sample)
    truth, rows = simulated.truth.pairwise().to_numpy()[pairs], []
    for mechanism, lam in MECHANISMS.items():
        covered = math.nan
        if lam is None:
            idata = br.sample(
                simulated.data,
                MODELS[model],
                br.AdaptiveGMRF(),
                1,
                200,
                300,
                sample,
                progress=False,
            )
            draws = idata.posterior["pairwise"].to_numpy()[0][:, *pairs]
            lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
            estimate, covered = draws.mean(axis=0), np.mean((lower <= truth) & (truth <= upper))
        else:
            fit = br.fit(simulated.data, MODELS[model], lam, seed=sample, progress=False)
            estimate = fit.pairwise().to_numpy()[pairs]
        setting = {"population": name, "rule": rule, "model": model, "mechanism": mechanism}
        rows.append(setting | {"error": 100 * np.abs(estimate - truth).max(), "covered": covered})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10, help="per cell of the designed rules")
    parser.add_argument("--other-samples", type=int, default=5, help="per cell of the others")
    parser.add_argument("--out", type=Path, default=Path("build/recovery.csv"))
    args = parser.parse_args()
    # One short chain is enough for a mean and a 90% interval, though not for the diagnostics.
    warnings.simplefilter("ignore", br.ConvergenceWarning)

    cells = list(product(DESIGN_POPULATIONS, DESIGN_RULES))
    others = [*product(DESIGN_POPULATIONS, OTHER_RULES), *product(OTHER_POPULATIONS, DESIGN_RULES)]
    groups = [
        (cells, ["Smooth"], args.samples),
        (others, ["Smooth"], args.other_samples),
        (cells, list(MODELS)[:2], args.samples),
    ]
    for settings, models, samples in groups:
        tasks = [
            (*cell, model, sample)
            for sample in range(samples)
            for cell in settings
            for model in models
        ]
        table = collect(score, tasks, args.out)
        keys = ["rule", "population", "model", "mechanism"]
        print("Error of the worst pairwise share in points: mean, and its standard error")
        show(table.groupby(keys)["error"].agg(["mean", "sem"]).unstack(["model", "mechanism"]), 1)
        print("Share of pairs inside the adaptive posterior's 90% intervals")
        show(table.pivot_table("covered", keys[:2], "model", margins=True), 2)


if __name__ == "__main__":
    main()
