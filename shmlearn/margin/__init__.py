"""The widest margin between classes: their hulls, the tuned iterate, and pairs of classes.

Others may use `_pairs` and `_sample_space`.
"""
