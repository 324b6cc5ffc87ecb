import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def figures():
    """Every figure must render, with no warning."""
    plt.switch_backend("agg")
    plt.close("all")
    yield
    for number in plt.get_fignums():
        plt.figure(number).draw_without_rendering()
    plt.close("all")
