"""Ballots: the `Rankings` container, the readers and the cleaning rules. Imports no JAX."""

from bayesrank.data.rankings import Rankings
from bayesrank.data.reading import read

__all__ = ["Rankings", "read"]
