"""SDPA files and, in `graphs/`, edge lists, on one reader of text as people save it.

Others may use `_sdpa`.
"""
