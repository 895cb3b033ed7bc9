"""The regression from sums, against one written from its definition."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots
from ot_shrink._api import _given
from ot_shrink._covariates import evidence, least_squares
from ot_shrink._covariates.regression import Regression
from ot_shrink._covariates.survey import surveyed
from ot_shrink._noise.kinds.kind import GAUSSIAN
from ot_shrink._summary.passes import LocalSource


@pytest.fixture
def small(rng):
    """The sums of a small table, and its design matrix and weights spelled out."""
    n = 120
    known = pd.DataFrame(
        {
            "many": rng.choice(list("abcdefghi"), n),
            "x": rng.normal(3, 2, n),
            "few": rng.choice(list("uvw"), n),
        }
    )
    y = 0.3 * known.x + (known.many < "d") + 0.8 * (known.few == "u") + rng.normal(-1.5, 0.5, n)
    known = known.mask(rng.random(known.shape) < 0.1)
    sigma, counts = rng.uniform(0.2, 1, n), rng.integers(1, 4, n)
    rows = _given(sigma, known, None).rows(y, counts)
    terms, _ = surveyed(LocalSource(rows, 1), counts.sum())
    layout, start = least_squares._Layout(terms), Regression(terms, True, 0.0, 1.0)
    parts = (rows.block(slice(0, 50)), rows.block(slice(50, n)))
    sums = evidence.Sums.total(
        least_squares._sums(start, layout, GAUSSIAN, None, 9, b) for b in parts
    )

    repeated = known.x.repeat(counts)
    z = (known.x - repeated.mean()) / repeated.std(ddof=0)
    columns = [np.ones(n), z.fillna(0), ((z**2 - 1) / 2**0.5).fillna(0)]
    x = np.column_stack([*columns, pd.get_dummies(known.few), pd.get_dummies(known.many)])
    x, y, variances = (np.repeat(np.array(a, float), counts, 0) for a in (x, y, 1 + sigma**2))
    return SimpleNamespace(sums=sums, groups=layout.groups, x=x, y=y, variances=variances)


def slow_evidence(table, ratios):
    """Return the restricted log likelihood at the best scale, from the rows' covariance."""
    x, y = table.x[:, 1:], table.y
    covariance = np.diag(table.variances) + x * ratios[1:] @ x.T
    inverse = np.linalg.inv(covariance)
    gaps = y - inverse.sum(axis=0) @ y / inverse.sum()
    volume = np.linalg.slogdet(covariance)[1] + np.log(inverse.sum() / table.variances.prod())
    return -((len(y) - 1) * (np.log(gaps @ inverse @ gaps / (len(y) - 1)) + 1) + volume) / 2


def test_the_solution_is_that_of_the_whole_design_matrix(small):
    ratios = np.array([np.inf, 0.5, 0.1, 2.0, 0.3])[small.groups]
    found = evidence.solved(small.sums, ratios, 1e-9)
    weighted = small.x.T / small.variances
    inverse = np.linalg.inv(weighted @ small.x + np.diag(1 / ratios))
    np.testing.assert_allclose(found.coefficients, inverse @ weighted @ small.y, atol=1e-8)
    np.testing.assert_allclose(found.variances, found.scale * inverse.diagonal(), rtol=1e-6)
    assert found.evidence == pytest.approx(slow_evidence(small, ratios), abs=1e-6)


def test_no_nearby_variances_have_more_evidence(small):
    found = evidence.best(small.sums, small.groups, 1e-9)
    assert found.ratios[[1, 3, -1]].all()
    for group in 1, 3, 4:
        for factor in 0.6, 1.6:
            nearby = found.ratios * np.where(small.groups == group, factor, 1)
            assert slow_evidence(small, nearby) < found.evidence


@pytest.mark.parametrize(
    ("sizes", "limit"), [((1500, 1200), "the limit is 1,000"), ((250_000,), "200,000 categories")]
)
def test_too_many_categories_are_refused_with_the_limit(rng, sizes, limit):
    n = 2 * max(sizes)
    known = pd.DataFrame({size: pd.Categorical(np.arange(n) % size) for size in sizes})
    with pytest.raises(ValueError, match=limit):
        ots.fit(rng.normal(size=n), 0.5, covariates=known)
