"""The interior-point corrective step, block by block: the cones, Newton's system, the central path.

The front doors use `_solve`, `_cost`, `_span` and `_purify`.
"""
