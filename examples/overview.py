"""Draw the README's picture from simulated ballots whose truth is known.

Usage: python examples/overview.py [docs/images/overview.png]
"""

import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bayesrank as br

DRINKS = ("Coffee", "Tea", "Juice", "Cocoa", "Water")
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "overview.png"


def stopping(ordering: tuple[str, ...]) -> np.ndarray:
    """The further someone puts juice above cocoa, the sooner they stop."""
    hurry = 0.5 * (ordering.index("Cocoa") - ordering.index("Juice"))
    return np.array([0.33, 0.16, 0.14, 0.37]) * np.exp(hurry * np.array([1, 0.5, 0, -1]))


def main(path: Path) -> None:
    params = br.MallowsParams([DRINKS], [0.3], [1.0])
    simulation = br.study.simulate(br.Mallows(), params, DRINKS, stopping, n=5000, seed=0)
    rows = {
        "Truth": simulation.truth,
        "Ignoring why\npeople stop": br.fit(simulation.data, br.Mallows(), lam=math.inf),
        "Modelling it\n(lam='cv')": br.fit(simulation.data, br.Mallows(), lam="cv"),
    }
    shares = np.array([100 * each.pairwise().loc["Juice", "Cocoa"] for each in rows.values()])

    figure = Figure((9, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
    br.plots.ballot_lengths(simulation.data, ax=left)
    left.set_title("5,000 simulated ballots: juice lovers stop early")

    colors = ["#444444", "#E69F00", "#0072B2"]
    bars = right.barh(list(rows), shares - 50, 0.6, left=50, color=colors)
    right.bar_label(bars, [f"{share:.1f}%" for share in shares], padding=4, weight="bold")
    right.axvline(50, color="black", linewidth=0.8)
    right.set_xticks([43, 50, 57], ["← cocoa wins", "50%", "juice wins →"])
    right.set(xlim=(38, 62), ylim=(2.5, -0.5), title="How many prefer juice to cocoa?")
    right.tick_params(length=0)
    right.spines[["top", "right", "left"]].set_visible(False)

    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE)
