"""The map from samples to features, and the points that a last step fits.

Others may use `_embedding`, `_training_set` and `_band_weights` to fit the map; `_kernel` and
`_points` to compare the features; `_sample_space` and `_padding` for their layout; and
`_semidefinite`, `_whitening` and `_log_error` for the logarithm.
"""
