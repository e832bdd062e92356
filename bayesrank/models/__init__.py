"""Distributions over complete rankings, behind one protocol."""
