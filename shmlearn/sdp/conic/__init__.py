"""Cone programs with free variables, translated for our solver. Nothing here knows of CVXPY.

A program is cleaned of `_noise` and shortened by `_presolve`. `_least_squares` recognises a
projection onto a spectrahull, if need be after `_nested_norms`. Otherwise `_lifting` writes the
cones as semidefinite blocks, `_forms` states the program or its dual on those blocks,
`_elimination` removes the free variables, and `_choice` finds the cheaper form. `_answer` lists the
attempts, and offers what they find, after its `_repairs`, to the checker of the program as it
arrived. `sdp/_free_variables.py` uses `_elimination` too.
"""
