"""How well and how fast `sample` mixes, by default with 4 chains of 1,000 draws."""

import warnings

import arviz as az
import numpy as np

import bayesrank as br
from benchmarks.common import in_fresh_process, real, run_parts, timed


def _measure(name: str, model: br.RankingModel, prior: object, sizes: tuple[int, ...]) -> str:
    data = real(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.ConvergenceWarning)
        seconds, idata = timed(lambda: br.sample(data, model, prior, *sizes, progress=False))
    posterior, stats = idata.posterior, idata.sample_stats
    lines = [
        f"{name}, {model}, {prior}: {seconds:.0f} s with compilation, "
        f"{float(stats['n_steps'].mean()):.0f} steps a draw, "
        f"{int(stats['diverging'].sum())} divergences"
    ]
    watched = {
        "pairwise": posterior["pairwise"].to_numpy()[:, :, *np.triu_indices(len(data.items), 1)]
    }
    if "concentration" in posterior:
        c = watched["c"] = posterior["concentration"].to_numpy()
        lines.append(f"c = {c.mean(axis=(0, 1)).round(4)} +/- {c.std(axis=(0, 1)).round(4)}")
        for row in br.consensus(idata).head(2).itertuples():
            lines.append(f"centre {' > '.join(row.ordering)}: {row.probability:.3f}")
    for key, values in watched.items():
        columns = np.moveaxis(values, -1, 0)
        r_hat, ess = max(float(az.rhat(x)) for x in columns), min(float(az.ess(x)) for x in columns)
        lines.append(f"{key}: R-hat {r_hat:.4f}, ESS {ess:.0f}, {ess / seconds:.0f} a second")
    lines += [
        f"warned: {each.message}" for each in caught if each.category is br.ConvergenceWarning
    ]
    return "\n  ".join(lines)


def report(name: str, model: br.RankingModel, prior: object, *sizes: int) -> None:
    print(in_fresh_process(_measure, name, model, prior, sizes), flush=True)


def mallows() -> None:
    """APA 1980, one component."""
    for prior in (br.Ignorable(), br.GMRF(10)):
        report("apa1980.soi", br.Mallows(), prior)


def smooth() -> None:
    """APA 1980 with the flexible model and prior."""
    report("apa1980.soi", br.SmoothRanking(), br.AdaptiveGMRF())


def hard() -> None:
    """Three components, and six candidates, on short chains: they mix or say that they did not."""
    report("apa1980.soi", br.Mallows(3), br.GMRF(10), 4, 200, 250)
    report("burlington2009.toi", br.Mallows(), br.GMRF(10), 4, 200, 250)


if __name__ == "__main__":
    run_parts(__doc__, mallows, smooth, hard)
