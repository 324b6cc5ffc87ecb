"""Programs with a unit diagonal: the mixing method, and rounding to a cut.

The front doors use `_unit_diagonal`, `_colouring` and `_rounding`.
"""
