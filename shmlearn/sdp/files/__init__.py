"""SDPA files and edge lists, on one reader of text as people save it.

The front doors use `_sdpa` and `_graph`. For a graph, `_layout` finds where the edges start and
`_columns` which cells matter. `_edges` hands plain numbers to `_table` at once, and all else to
`_rows` first.
"""
