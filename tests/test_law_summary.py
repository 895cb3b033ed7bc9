import numpy as np
import pytest
from scipy import stats

import ot_shrink as ots

SIGNAL = stats.gamma(4, loc=-2, scale=0.5)


def test_intervals_hold_the_truth_without_being_too_wide():
    truths = np.array([SIGNAL.mean(), SIGNAL.std(), SIGNAL.ppf(0.9), SIGNAL.sf(1)])
    figures = []
    for rng in map(np.random.default_rng, range(30)):
        y = SIGNAL.rvs(1000, random_state=rng) + 0.7 * rng.normal(size=1000)
        s = ots.fit(y, 0.7).summary(above=1, quantiles=0.9)
        figures.append([s.mean, s.sd, s.quantiles[0.9], s.share_above[1]])
    estimate, low, high = np.moveaxis(figures, 2, 0)
    assert (np.mean((low <= truths) & (truths <= high), axis=0) >= 0.8).all()
    ideal = 3.29 * np.sqrt(np.mean((estimate - truths) ** 2, axis=0))
    ideal[1] = 3.29 * np.sqrt((2 * 1.49**2 + SIGNAL.stats("k")) / 1000) / 2  # from y's variance
    assert (np.mean(high - low, axis=0) / ideal < [1.2, 1.2, 3, 3]).all()


@pytest.mark.parametrize("sigma", [0.0, 0.02, 1.0])
def test_mean_has_the_usual_standard_error(sigma):
    y = np.random.default_rng(0).normal(5, 2, 4000)
    mean = ots.fit(y, sigma).summary(level=0.95).mean
    assert mean.estimate == pytest.approx(y.mean(), abs=0.005)
    assert mean.high - mean.low == pytest.approx(2 * 1.96 * stats.sem(y), rel=0.15)


def test_far_groups_and_strays_all_count():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=600), rng.normal(100, 1, 400), 500]
    s = ots.fit(x + 0.5 * rng.normal(size=len(x)), 0.5).summary(above=[50, 1e3])
    assert [s.mean.estimate, s.sd.estimate] == pytest.approx([x.mean(), x.std()], rel=0.01)
    np.testing.assert_allclose(s.share_above[50], [0.4, 0.375, 0.426], atol=0.006)
    assert s.share_above[1e3].estimate == 0 < s.share_above[1e3].high < 0.005


def test_table_without_signal_leaves_room_for_some():
    y = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    with pytest.warns(ots.FitWarning, match="no sign of a signal"):
        sd = ots.fit(y, 1.0).summary().sd
    assert sd.low == 0
    assert 0.25 < sd.high < 0.7


def test_summary_prints_as_a_table_and_repeats():
    d = ots.fit(np.random.default_rng(0).normal(10, 5, 2000), 3.0)
    s = d.summary(above=[14], quantiles=[0.5], level=0.8)
    assert s == d.summary(above=[14], quantiles=[0.5], level=0.8)
    assert s.null_share is None
    header, *lines = repr(s).splitlines()
    assert header.split() == ["estimate", "80%", "low", "high"]
    names = [line.split("  ")[0] for line in lines]
    assert names == ["mean", "sd", "50% quantile", "share above 14"]
    assert [float(cell) for cell in lines[1].split()[1:]] == pytest.approx(s.sd, abs=0.01)


@pytest.mark.parametrize("options", [{"level": 1}, {"above": [np.nan]}, {"quantiles": [50]}])
def test_impossible_requests_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ots.fit([1.0, 2.5, 2.9, 4.2, 6.0], 0.5).summary(**options)


def test_equal_rows_give_the_mean_its_usual_error():
    with pytest.warns(ots.FitWarning):
        mean = ots.fit(np.ones(50), 1.0).summary().mean
    assert 1 < (mean.high - mean.low) / (3.29 / np.sqrt(50)) < 1.3


@pytest.mark.filterwarnings("ignore:Even the rarest")
def test_mean_keeps_its_error_where_the_likelihood_counts_fewer_rows():
    rng = np.random.default_rng(0)
    sigma = rng.uniform(0.5, 1, 2000)
    y = rng.normal(size=2000) * np.hypot(1, sigma)
    few, many = (ots.fit(y, sigma, weights=np.full(2000, w)).summary().mean for w in (1, 1e4))
    assert (few.high - few.low) / (many.high - many.low) == pytest.approx(100, rel=0.3)
