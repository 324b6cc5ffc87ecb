"""The reader of edge lists. Others may use `_graph`.

`_layout` finds where the edges start and `_columns` which cells matter. `_edges` hands plain
numbers to the shared table at once, and all else to `_rows` first.
"""
