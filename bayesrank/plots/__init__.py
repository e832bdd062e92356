"""Plots of ballots, fits and posteriors.

Each draws on the Matplotlib axes `ax`, or on a new figure of a suitable size, and returns the
axes. None changes Matplotlib's settings.
"""

from bayesrank.plots.fitting import convergence, cross_validation
from bayesrank.plots.preferences import components, pairwise
from bayesrank.plots.stopping import ballot_lengths, mechanism, mechanism_graph
from bayesrank.plots.uncertainty import intervals, predictive_check, sensitivity

__all__ = [
    "ballot_lengths",
    "components",
    "convergence",
    "cross_validation",
    "intervals",
    "mechanism",
    "mechanism_graph",
    "pairwise",
    "predictive_check",
    "sensitivity",
]
