"""A fitted model as a function of a sample: its scores, its classes, and their certificates.

Others may use `_model`, `_schemes` and `_certificates`, and `_ridge` to fit one by least squares.
"""
