import numpy as np
import pytest
from scipy.stats import norm

from ot_shrink._kernels._tails import tails


@pytest.mark.parametrize("points", [0, 1, 9, 1003])
@pytest.mark.parametrize("components", [0, 1, 7, 41])
def test_tails_match_scipy(cpu_path, components, points):
    rng = np.random.default_rng(components)
    weights, means, sds = rng.uniform([0, -3, 1], [1, 3, 2], (components, 3)).T.copy()
    x = np.linspace(-30, 30, points)
    u = (x[:, None] - means) / sds
    terms = [norm.cdf(u), norm.sf(u), norm.pdf(u) / sds, -u * norm.pdf(u) / sds**2]
    for row, term in zip(tails(np.array([[weights, means, sds]]), x)[0], terms, strict=True):
        assert (np.abs(row - term @ weights) <= 1e-9 * np.abs(term) @ weights).all()


def test_far_points_have_all_the_mass_on_one_side(cpu_path):
    result = tails(np.ones((1, 3, 1)), np.array([-1e300, -40, 40, 1e300]))[0]
    assert result.tolist() == [[0, 0, 1, 1], [1, 1, 0, 0], [0] * 4, [0] * 4]
