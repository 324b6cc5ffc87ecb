"""The widest margin between classes: their hulls, the tuned iterates, and the fitted margins.

Others may use `_sample_space`, `_training_set` and `_band_weights` to prepare samples; `_schemes`
and `_pairs` to separate them; `_calibration`; and `_model`, `_embedding`, `_kernel`, `_bounds` and
`_certificates` to answer with the result.
"""
