"""The Bayesian path: priors on the mechanism, the NumPyro model, sampling and ArviZ."""
