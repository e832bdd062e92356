"""A study small enough to run many times. Worker processes import it too."""

import math

import bayesrank as br

SOLVER = br.Solver.paper(starts=1)


def run_small(folder=None, generate=br.study.concentration_tilt, settings=(1.2,), **options):
    options = {"replicates": 2, "lams": (math.inf,), "cv_lams": (), "solver": SOLVER} | options
    return br.study.run(generate, settings, br.Mallows(), folder, progress=False, **options)


def results(table):
    return table.drop(columns="seconds")
