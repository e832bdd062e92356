"""Why it matters where people stop, on simulated ballots whose truth is known."""

import math
from pathlib import Path

import bayesrank as br

BALLOTS = Path(__file__).with_name("simulated.soi")

# The file holds this simulation's ballots. People whose views are near the consensus are likelier
# to finish their ballot, so the complete ballots agree more than the population does.
SIMULATION = br.study.concentration_tilt(c_star=1.2, n=5000, seed=0)


def main() -> None:
    data = br.read(BALLOTS)
    fits = {
        "Ignorable": br.fit(data, br.Mallows(), lam=math.inf, progress=False),
        "Regularized": br.fit(data, br.Mallows(), lam="cv", progress=False),
    }
    print(fits["Regularized"].summary(), end="\n\n")
    print(f"{'':12} {'concentration':>14} {'distance from the true preferences':>36}")
    for name, each in {"Truth": SIMULATION.truth, **fits}.items():
        distance = br.study.complete_loss(each, SIMULATION.truth)
        print(f"{name:12} {each.params.concentrations[0]:14.3f} {distance:36.3f}")


if __name__ == "__main__":
    main()
