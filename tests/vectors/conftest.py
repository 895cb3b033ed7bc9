import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def curve():
    """A signal on a parabola, its measurements, and each cell's sigma."""
    rng = np.random.default_rng(1)
    u = rng.normal(size=1500)
    x = np.column_stack([u, (u**2 - 1) / 1.4, u / 2]) + 0.2 * rng.normal(size=(1500, 3))
    sigma = rng.uniform(0.3, 0.8, size=x.shape)
    return x, x + sigma * rng.normal(size=x.shape), sigma


@pytest.fixture(scope="session")
def sliced():
    """The root mean square of W2 between two clouds, over some directions."""

    def distance(a, b):
        directions = np.random.default_rng(0).normal(size=(a.shape[1], 50))
        directions /= np.linalg.norm(directions, axis=0)
        return np.sqrt(np.mean((np.sort(a @ directions, 0) - np.sort(b @ directions, 0)) ** 2))

    return distance
