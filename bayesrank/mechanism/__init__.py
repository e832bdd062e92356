"""The graph on which stopping probabilities are smoothed, and the solvers for them."""
