"""Cone programs with free variables, translated for our solver. Nothing here knows of CVXPY.

A `_cone_program` is cleaned of `_noise` and shortened by `_presolve`. `_lifting` writes its cones
as semidefinite blocks, `_forms` states it or its dual on those blocks, and `_elimination` removes
the free variables. `_choice` finds the cheaper form, `_answer` solves it, and `_accuracy` measures
what comes back.
`sdp/_free_variables.py` uses `_elimination` too.
"""
