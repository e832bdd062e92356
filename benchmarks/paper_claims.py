"""Judge each claim of the paper's experiments, and print the tables of docs/reproduction.md.

    bayesrank reproduce paper --solver paper
    bayesrank reproduce default
    python benchmarks/paper_claims.py paper default

Methods share their data sets, and settings their seeds, so every difference is paired.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

PROPOSED = ("R1", "R10", "R100", "RCV")
SYMBOLS = {"concentration": "c\\*", "mixture": "w\\*", "apa": "n"}
LOSSES = {"L_par": "L_par", "L_comp": "L_comp", "classification_error": "class. error"}
STANDARD_ERRORS = 2
# "Comparable" is taken to mean within this share of the reference's mean loss.
MARGIN = 0.2
RESAMPLES = 2000


class Claim(NamedTuple):
    """That each of `methods` is lower than, no lower than, higher than or close to `reference`.

    The reference is a method, "best" (the fixed lam with the lowest mean), or "previous" (the same
    method at the setting before).
    """

    text: str
    study: str
    losses: tuple[str, ...]
    settings: tuple[float, ...]
    relation: str
    reference: str
    methods: tuple[str, ...] = PROPOSED


PAR, COMP, CLASSES = ("L_par",), ("L_comp",), ("classification_error",)
EVERY_C, EVERY_W, TILTED_W = (0.8, 1, 1.2), (0.5, 0.6, 0.7), (0.6, 0.7)
RCV, ALL_BUT_ME = ("RCV",), ("NR", *PROPOSED)
CLAIMS = [
    Claim(text, study, *rest)
    for study, claims in {
        "concentration": [
            ("R beats ME when c\\* ≠ 1", PAR + COMP, (0.8, 1.2), "lower", "ME"),
            ("ME beats R when c\\* = 1", PAR + COMP, (1,), "higher", "ME"),
            ("R beats NR in L_par", PAR, EVERY_C, "lower", "NR"),
            ("R and NR differ little in L_comp", COMP, EVERY_C, "close", "NR"),
            ("RCV is comparable to the best fixed lam", PAR + COMP, EVERY_C, "close", "best", RCV),
            ("R1 does poorly in L_par", PAR, EVERY_C, "higher", "R10", ("R1",)),
        ],
        "mixture": [
            ("R beats ME in L_par when w\\* ≠ 0.5", PAR, TILTED_W, "lower", "ME"),
            ("R beats ME in L_comp when w\\* = 0.7", COMP, (0.7,), "lower", "ME"),
            ("R classifies better than ME when w\\* ≠ 0.5", CLASSES, TILTED_W, "lower", "ME"),
            ("R beats NR in L_par", PAR, EVERY_W, "lower", "NR"),
            ("R beats NR in L_comp when w\\* ≤ 0.6", COMP, (0.5, 0.6), "lower", "NR"),
            ("R does not beat NR in L_comp when w\\* = 0.7", COMP, (0.7,), "no lower", "NR"),
            ("ME classifies worse as w\\* grows", CLASSES, TILTED_W, "higher", "previous", ("ME",)),
            ("The others classify better", CLASSES, TILTED_W, "lower", "previous", ALL_BUT_ME),
        ],
        "apa": [
            ("RCV is comparable to ME at n ≤ 500", PAR, (100, 500), "close", "ME", RCV),
            ("NR does poorly at n ≤ 500", PAR, (100, 500), "higher", "RCV", ("NR",)),
            ("RCV beats ME at n ≥ 1,000", PAR, (1000, 5000, 10_000), "lower", "ME", RCV),
            ("RCV beats NR at n = 1,000", PAR, (1000,), "lower", "NR", RCV),
            ("RCV is comparable to NR at n ≥ 5,000", PAR, (5000, 10_000), "close", "NR", RCV),
        ],
    }.items()
    for text, *rest in claims
]  # fmt: skip


def judge(values, reference, relation):
    """The mean paired difference, its standard error, and the verdict."""
    gaps = (values - reference).dropna()
    mean, error = gaps.mean(), gaps.sem()
    if relation == "no lower":
        return mean, error, "fails" if mean < -STANDARD_ERRORS * error else "holds"
    slack = {"lower": -mean, "higher": mean, "close": MARGIN * reference.mean() - abs(mean)}
    if not abs(slack[relation]) > STANDARD_ERRORS * error:
        return mean, error, "unclear"
    return mean, error, "holds" if slack[relation] > 0 else "fails"


def comparisons(claim, table):
    """The judgement of each loss, setting and method that a claim covers."""
    rows, found = table[table["study"] == claim.study], {}
    for loss in claim.losses:
        wide = rows.pivot(index="replicate", columns=["setting", "method"], values=loss)
        for setting in claim.settings:
            here = wide[setting]
            for method in claim.methods:
                if claim.reference == "previous":
                    reference = wide[rows["setting"][rows["setting"] < setting].max()][method]
                elif claim.reference == "best":
                    reference = here[here[list(PROPOSED[:-1])].mean().idxmin()]
                else:
                    reference = here[claim.reference]
                found[loss, setting, method] = judge(here[method], reference, claim.relation)
    return found


def verdict(found):
    counts = Counter(result for *_, result in found.values())
    if counts["holds"] == len(found):
        return "holds"
    parts = [f"**fails in {counts['fails']}**"] * bool(counts["fails"])
    parts += [f"unclear in {counts['unclear']}"] * bool(counts["unclear"])
    return f"{', '.join(parts)} of {len(found)}"


def figure(value, error, sign=""):
    return f"{value:{sign}.3f} ({max(round(1000 * error), 1) if np.isfinite(error) else '?'})"


def difference(mean, error, result):
    mark = {"holds": "", "unclear": "*", "fails": "**"}[result]
    return f"{mark}{figure(mean, error, '+')}{mark}"


def median(values):
    rng = np.random.default_rng(0)
    resampled = rng.choice(values.dropna().to_numpy(), (RESAMPLES, values.count()))
    return figure(values.median(), np.median(resampled, axis=1).std())


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def print_verdicts(judged, tables):
    rows = [
        [number, claim.study, claim.text, *map(verdict, judged[claim].values())]
        for number, claim in enumerate(CLAIMS, 1)
    ]
    print_table("Verdicts", ["", "Study", "Claim", *tables], rows)


def print_differences(judged, study):
    """A row per claim, loss, setting and solver, with a column per method."""
    claims = {number: claim for number, claim in enumerate(CLAIMS, 1) if claim.study == study}
    used = {method for claim in claims.values() for method in claim.methods}
    methods = [method for method in ("ME", "NR", *PROPOSED) if method in used]
    rows = [
        [number, LOSSES[loss], f"{setting:g}", claim.reference, name]
        + [
            difference(*found[loss, setting, method]) if method in claim.methods else ""
            for method in methods
        ]
        for number, claim in claims.items()
        for name, found in judged[claim].items()
        for loss in claim.losses
        for setting in claim.settings
    ]
    header = ["Claim", "Loss", SYMBOLS[study], "Minus", "Solver", *methods]
    print_table(f"Differences: {study}", header, rows)


def print_levels(tables, study):
    """Medians, but means for APA, as the paper draws them."""
    summary = (lambda values: figure(values.mean(), values.sem())) if study == "apa" else median
    rows = []
    for loss, label in LOSSES.items():
        for name, table in tables.items():
            own = table[(table["study"] == study) & table[loss].notna()]
            for setting, part in own.groupby("setting"):
                by_method = part.groupby("method", sort=False)[loss]
                rows.append([label, name, f"{setting:g}", *by_method.apply(summary)])
    methods = table.loc[table["study"] == study, "method"].unique()
    title = f"{'Means' if study == 'apa' else 'Medians'}: {study}"
    print_table(title, ["Loss", "Solver", SYMBOLS[study], *methods], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, help="written by bayesrank reproduce")
    tables = {
        folder.name: pd.concat(
            [pd.read_csv(folder / study / "results.csv").assign(study=study) for study in SYMBOLS],
            ignore_index=True,
        )
        for folder in parser.parse_args().folders
    }
    for name, table in tables.items():
        if table.groupby(["study", "setting"]).ngroups < 11:
            parser.error(f"{name} lacks some settings. Run it without --quick.")
        print(
            f"{name}: replicates {table.groupby('study')['replicate'].nunique().to_dict()}, "
            f"{table['error'].count()} failed rows, "
            f"{table['converged'].eq(False).sum()} unconverged"
        )
    judged = {
        claim: {name: comparisons(claim, table) for name, table in tables.items()}
        for claim in CLAIMS
    }
    print_verdicts(judged, tables)
    for study in SYMBOLS:
        print_levels(tables, study)
        print_differences(judged, study)


if __name__ == "__main__":
    main()
