"""The Triangle Algorithm for many queries on one point cloud, and AVTA, which is built on it.

Others may use `_loop` and `_avta`, on a `_cloud` seen in `_coordinates` and thinned by `_qhull`.
In a few dimensions, `_facets` decide most queries before the loop.
"""
