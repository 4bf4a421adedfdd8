"""Coefficients on a distributed mesh: numbering, supports, functions."""
