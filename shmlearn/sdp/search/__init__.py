"""A program as a sequence of projections: levels of the objective, multipliers, bisection.

The front doors use `_optimise` and `_homogenised`.
"""
