"""Speed and accuracy against other tools. Run ``python -m benchmarks --help``."""
