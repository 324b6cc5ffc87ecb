"""The Triangle Algorithm for many queries on one point cloud, and AVTA, which is built on it.

Others may use `_loop` and `_avta`, on a `_cloud` seen in `_coordinates` and thinned by `_qhull`;
and the row lengths of `_wolfe`.
"""
