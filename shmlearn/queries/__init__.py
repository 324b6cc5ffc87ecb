"""Many queries on one hull. An index prepares the hull, and answers a chunk of queries at once.

On a spectrahull, the queries of a chunk meet in a `_shared_pool` and advance by `_stacked_newton`;
the rest get a run on the `_whitened_spectrahull`. `_offset` reviews points far from the origin.

Others may use `_index`, `_point_index`, `_spectrahull_index`, and `_chunks` to send them queries.
`_local_hulls` gives each query a small hull of its own.
"""
