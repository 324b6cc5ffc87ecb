"""Linear algebra that knows no convex set.

Others may use `_norms`, `_products`, `_rows`, `_random`, `_systems`, `_triangles`, `_logarithm` and
`_packing` for vectors; `_families`, `_composed_families` and `_sparse_stack` for the matrices A_i;
`_blocks` for their pattern; `_entries` for one sparse matrix; `_eigh` for all eigenvectors,
`_eigen_search` to find a least one, and `_eigen_bounds` to bound its eigenvalue from below.
"""
