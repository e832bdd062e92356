"""`bayesrank reproduce`."""

import argparse
from pathlib import Path

from bayesrank.cli.cache import keep_compiled_programs

_STUDIES = ("concentration", "mixture", "apa")
_SOME_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        nargs="?",
        type=Path,
        default="reproduction",
        help="for the table and figures; run again to resume (default: reproduction)",
    )
    add(
        "--solver",
        choices=("default", "paper"),
        default="default",
        help="solve each fit to convergence (default), or follow the published procedure",
    )
    add("--study", choices=_STUDIES, action="append", help="run only this one; may be repeated")
    add("--apa", type=Path, metavar="FILE", help="the APA ballots (default: download them)")
    add("--quick", action="store_true", help="two replicates of a few settings")
    add("--replicates", type=int, metavar="N", help="per setting (default: 100, and 30 for APA)")
    add("--seed", type=int, default=0, help="fixes data sets, starts and folds (default: 0)")


def run(args: argparse.Namespace) -> int:
    keep_compiled_programs()
    from bayesrank import Solver, study

    table = study.reproduce(
        args.folder,
        studies=args.study or _STUDIES,
        apa=args.apa,
        solver=Solver.paper() if args.solver == "paper" else Solver(),
        quick=args.quick,
        replicates=args.replicates,
        seed=args.seed,
    )
    for name, rows in table.groupby("study", sort=False):
        medians = rows.groupby(["setting", "method"])["L_par"].median().unstack()
        shown = medians[rows["method"].unique()].rename(index="{:g}".format)
        text = shown.rename_axis(index=None, columns=None).to_string(float_format="{:.3f}".format)
        print(f"Median L_par, {name}\n{text}\n")
    print(f"The table and the figures are in {args.folder}")
    return _SOME_FAILED if table["error"].notna().any() else 0
