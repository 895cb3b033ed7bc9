import warnings
from typing import NamedTuple

import numpy as np
import pytest

import ot_shrink as ots


class Outcome(NamedTuple):
    """A fit's values for its own rows, with the text of its warnings and of its notes."""

    y: np.ndarray
    values: np.ndarray
    warned: str
    noted: str

    def share(self, x):
        """W2 from the truth of the first rows, over that of their raw values."""
        return ots.wasserstein(self.values[: len(x)], x) / ots.wasserstein(self.y[: len(x)], x)


@pytest.fixture
def outcome():
    def of(y, sigma, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ots.FitWarning)
            d = ots.fit(y, sigma, **options)
        return Outcome(y, d(y, sigma), " ".join(str(w.message) for w in caught), " ".join(d.notes))

    return of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def honest(rng):
    """The truth, the estimates and the errors of a table that meets every assumption."""
    x, se = rng.gamma(3, 0.6, 3000) - 1.8, rng.uniform(0.3, 0.9, 3000)
    return x, x + se * rng.normal(size=3000), se
