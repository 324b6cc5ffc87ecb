"""Many queries on one hull. An index prepares the hull, and answers a chunk of queries at once.

Others may use `_index`, `_point_index`, `_spectrahull_index`, and `_chunks` to send them queries.
"""
