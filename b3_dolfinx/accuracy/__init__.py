"""Answers to a tolerance: refinement, extrapolation and error estimates."""
