"""The widest margin between classes: their hulls, the tuned iterates, and pairs of classes.

Others may use `_pairs`, `_numbering`, `_votes`, `_embedding`, `_kernel` and `_sample_space`.
"""
