"""The tuned iterate of a spectrahull: a low-rank factor, Newton's system for it, and the step.

Others may use `_iterate` and `_factor`.
"""
