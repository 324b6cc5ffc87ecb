"""SDPA files and edge lists, on one reader of text as people save it.

The front doors use `_sdpa` and `_graph`.
"""
