"""What a fit would say of samples that it has not seen, found without fitting again.

Others may use `_least_squares`, `_left_out` and `_calibration`.
"""
