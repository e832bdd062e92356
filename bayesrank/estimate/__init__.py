"""The penalized maximum-likelihood path: EM, its search, resampling, and the fitted result."""
