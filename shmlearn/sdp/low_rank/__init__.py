"""The step of low rank: a program as a sequence of projections onto levels of its objective.

The front doors use `_optimise` and `_homogenised`.
"""
