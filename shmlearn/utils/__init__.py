"""What no mathematics is needed for: checks at the door, threads, and the base of the estimators.

Others may use `_options`, `_validation` and `_placeholders` (checks), `_tolerances`, `_types`,
`_slices`, `_quantiles`, `_parallel`, `_threads`, `_progress` and `_estimator`.
"""
