"""The interior-point corrective step, block by block: the cones, Newton's system, the central path.

`sdp/_plan.py` uses `_solve`, `_cost` and `_span`.
"""
