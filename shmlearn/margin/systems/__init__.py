"""The linear systems of stacked pairs: (J + diag(ridge)) x = b on each pair's active samples.

J is the samples' Gram matrix, seen through the derivative of a `Clipping` if there is one. It is
held by samples or by features, whichever are fewer.
"""
