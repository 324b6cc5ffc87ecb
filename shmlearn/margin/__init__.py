"""The solver of the widest margin between the classes' sets. Others may use `_pairs`."""
