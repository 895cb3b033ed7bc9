"""The pictures of counts, ratios and other noise, in the signal's own units."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ot_shrink as ots
from ot_shrink._noise.frame import Frame
from ot_shrink._noise.kinds import KINDS
from ot_shrink._plots.exact_ranks import rank_range
from ot_shrink.plot import check, law, rows, transport_map

RNG, ROWS = np.random.default_rng(0), 2000
TRIALS, YEARS = RNG.integers(1, 12, ROWS), RNG.uniform(0.3, 4, ROWS)
RATE, X, SE = RNG.beta(2, 4, ROWS), RNG.normal(0, 0.6, ROWS), RNG.uniform(0.2, 0.6, ROWS)
HITS, RATIO = RNG.binomial(TRIALS, RATE), np.exp(RNG.normal(X, SE))
GROUPS = np.tile(np.arange(ROWS), 2)
SKEWED = ots.group_means(np.exp(X / 2)[GROUPS] * RNG.gamma(4, 1 / 4, 2 * ROWS), GROUPS)
LEVEL = ots.group_means(RNG.normal(X[GROUPS], 0.7), GROUPS)
TABLES = {
    "binomial": (HITS, ots.Binomial(TRIALS)),
    "poisson": (RNG.poisson(3 * RATE * YEARS), ots.Poisson(YEARS)),
    "counts": (RNG.poisson(3 * RATE), ots.Poisson()),
    "student": (RNG.normal(X, SE), ots.Student(SE * np.sqrt(RNG.chisquare(3, ROWS) / 3), 3)),
    "laplace": (RNG.laplace(X, SE / 2**0.5), ots.Laplace(SE)),
    "skewed records": (SKEWED.means, SKEWED.noise),
    "level records": (LEVEL.means, LEVEL.noise),
    "ratios": (RATIO, ots.LogNormal(SE)),
}


@pytest.fixture(scope="module")
def fits():
    return {name: ots.fit(*table) for name, table in TABLES.items()}


def new_axes():
    return Figure().subplots()


def drawn(ax):
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def misfit(ax):
    """Return how far the bulk of any line of a check strays from the diagonal."""
    lines = [line.get_data() for line in ax.lines if line.get_marker() == "."]
    return max(np.abs(seen - expected)[np.abs(expected) < 1.8].max() for expected, seen in lines)


@pytest.mark.parametrize("name", TABLES)
def test_right_model_looks_right_and_is_drawn_the_same_each_time(fits, name):
    first, second = (check(fits[name], *TABLES[name], ax=new_axes()) for _ in range(2))
    assert misfit(first) < 0.25
    assert misfit(first) == misfit(second)


def test_a_growing_noise_explains_its_edge_and_its_effective_records():
    rng, units = np.random.default_rng(0), np.r_[GROUPS, GROUPS[:500]]
    groups = ots.group_means(np.exp(X / 2)[units] * rng.gamma(4, 1 / 4, len(units)), units)
    d = ots.fit(groups.means, groups.noise)
    assert "if extended, gives an sd of 0" in d.notes[1]
    ax = rows(d, groups.means, groups.noise, ax=new_axes())
    assert ax.figure.axes[1].get_ylabel() == "effective records (fewer if they disagree)"


def test_check_shows_counts_that_the_model_does_not_expect(fits):
    ax = check(fits["binomial"], TRIALS - HITS, ots.Binomial(TRIALS), ax=new_axes())
    assert misfit(ax) > 1
    assert {"most trials", "fewest trials"} < set(drawn(ax))


@pytest.mark.parametrize("name", ["Binomial", "Poisson"])
@pytest.mark.parametrize("amount", [1, 7, 4000])
def test_ranks_of_counts_are_the_sums_that_define_them(name, amount):
    kind = KINDS[name]()
    weights, means, sds = prior = np.array([[0.2, 0.5, 0.3], [0.0, 0.9, 1.5], [1e-9, 0.6, 0.01]])
    counts = np.unique(np.rint(np.linspace(0, amount, 9)))
    values, sizes = kind.measured(counts, np.full(len(counts), float(amount)))
    priors = np.repeat(prior[:, None], len(counts), axis=1)
    found = rank_range(Frame(kind), np.array(kind.edges), values, sizes, priors)
    x = kind.inverse(means + sds * stats.norm.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000))
    noise = stats.binom(amount, x) if name == "Binomial" else stats.poisson(amount * x)
    expected = [[noise.cdf(k - less).mean(axis=0) @ weights for k in counts] for less in (1, 0)]
    np.testing.assert_allclose(found, expected, atol=0.004)


def test_counts_are_drawn_as_rates_coloured_by_their_trials(fits):
    d, noise = fits["binomial"], ots.Binomial(TRIALS)
    found = drawn(law(d, ax=new_axes()))
    x, density = found["signal"].get_data()
    assert 0 <= x[0] < x[-1] <= 1
    assert np.trapezoid(x * density, x) == pytest.approx(RATE.mean(), abs=0.02)
    heights, edges, _ = found["raw rates (2,000)"].get_data()
    assert edges[[0, -1]] == pytest.approx([0, 1])
    assert heights[0] * edges[1] == pytest.approx(np.mean(HITS == 0), abs=0.005)

    dots = rows(d, HITS, noise, ax=new_axes()).collections[0]
    assert dots.colorbar.ax.get_ylabel() == "trials"
    found, expected = (
        np.c_[dots.get_offsets(), dots.get_array()],
        np.c_[HITS / TRIALS, d(HITS, noise), TRIALS],
    )
    np.testing.assert_allclose(*(np.unique(a.round(9), axis=0) for a in (found, expected)))


def test_each_count_has_a_whole_bar(fits):
    heights, edges, _ = drawn(law(fits["counts"], ax=new_axes()))["raw rates (2,000)"].get_data()
    np.testing.assert_allclose(edges, np.arange(len(edges)) - 0.5, atol=1e-6)
    np.testing.assert_allclose(heights[:3], np.bincount(TABLES["counts"][0])[:3] / ROWS)


def test_ratios_lie_on_log_axes(fits):
    d, noise = fits["ratios"], ots.LogNormal(SE)
    ax = law(d, ax=new_axes())
    x, density = drawn(ax)["signal"].get_data()
    np.testing.assert_allclose(density, stats.norm.pdf(np.log(x), 0, 0.6), atol=0.05)
    assert ax.get_xscale() == "log"
    ax = rows(d, RATIO, noise, ax=new_axes())
    np.testing.assert_allclose(
        np.sort(ax.collections[0].get_offsets(), axis=0), np.sort([RATIO, d(RATIO, noise)]).T
    )
    assert ax.get_xscale() == ax.get_yscale() == "log"


@pytest.mark.parametrize(
    ("name", "noise", "base", "label"),
    [
        ("binomial", ots.Binomial(8), 8, "trials = 8"),
        ("poisson", ots.Poisson(2.5), 2.5, "exposure = 2.5"),
        ("student", ots.Student(0.3, 3), 1, "σ = 0.3, df = 3"),
        ("ratios", ots.LogNormal(0.3), 1, "σ = 0.3"),
    ],
)
def test_map_is_the_denoisers_at_the_noise_given(fits, name, noise, base, label):
    ax = transport_map(fits[name], sigma=noise, ax=new_axes())
    raw, curve = drawn(ax)[f"map at {label}"].get_data()
    np.testing.assert_allclose(curve, fits[name](raw * base, noise), atol=1e-9)


@pytest.mark.parametrize("name", TABLES)
def test_map_at_a_typical_noise_shrinks(fits, name):
    raw, curve = transport_map(fits[name], ax=new_axes()).lines[0].get_data()
    assert 0.3 < np.ptp(curve) / np.ptp(raw) < 0.95


def test_noise_of_another_kind_or_of_many_rows_is_refused(fits):
    with pytest.raises(ValueError, match="the fit was for Binomial noise"):
        transport_map(fits["binomial"], sigma=0.3, ax=new_axes())
    with pytest.raises(ValueError, match="a map is for one"):
        transport_map(fits["binomial"], sigma=ots.Binomial(TRIALS), ax=new_axes())
    with pytest.raises(ValueError, match=r"y\[0\] is 5"):
        rows(fits["binomial"], [5], ots.Binomial([3]), ax=new_axes())


@pytest.mark.filterwarnings("ignore::ot_shrink.FitWarning")
@pytest.mark.parametrize(
    ("y", "noise"),
    [
        (np.zeros(50), ots.Poisson()),
        (np.zeros(50), ots.Binomial(TRIALS[:50])),
        (TRIALS[:50], ots.Binomial(TRIALS[:50])),
        (HITS[:200] > 1, ots.Binomial(1)),
        (np.r_[HITS[:200], 1e12], ots.Poisson()),
        (np.rint(1e12 * RATE[:200]), ots.Binomial(1e12)),
        (np.r_[RATIO[:200], 1e-300, 1e300], ots.LogNormal(0.4)),
        (1 + RATIO[:200] / 1000, ots.LogNormal(4e-4)),
        (np.ones(9), ots.LogNormal(0)),
    ],
)
def test_odd_tables_are_drawn_without_warnings(y, noise):
    d, figure = ots.fit(y, noise), Figure()
    axes = figure.subplots(1, 4)
    law(d, ax=axes[0]), rows(d, y, noise, ax=axes[1]), check(d, y, noise, ax=axes[2])
    transport_map(d, ax=axes[3])
    figure.savefig(io.BytesIO(), dpi=20)
    assert axes[0].get_xlim()[0] < d.quantile(0.5) < axes[0].get_xlim()[1]


@pytest.mark.parametrize("is_counts", [False, True])
def test_rows_are_drawn_and_checked_given_their_covariates(is_counts):
    rng = np.random.default_rng(1)
    known = {"x": X, "kind": np.array(["a", "b"])[HITS % 2]}
    signal = 2 + X + HITS % 2 + rng.normal(0, 0.3, ROWS)
    y, noise = rng.normal(signal, 0.5), 0.5
    if is_counts:
        y, noise = rng.poisson(signal**2 / 4), ots.Poisson()
    d = ots.fit(y, noise, covariates=known)
    dots = rows(d, y, covariates=known, ax=new_axes()).collections[0].get_offsets()
    np.testing.assert_allclose(np.sort(dots[:, 1]), np.sort(d(y, covariates=known)))
    assert misfit(check(d, y, covariates=known, ax=new_axes())) < 0.2
    assert misfit(check(d, y, covariates=known | {"x": -X}, ax=new_axes())) > 0.5
    x, density = drawn(law(d, ax=new_axes()))["signal"].get_data()
    assert np.trapezoid(x * density, x) == pytest.approx(y.mean(), rel=0.05)

    raw, curve = transport_map(d, covariates=[1.0, "b"], ax=new_axes()).lines[0].get_data()
    own = {"x": np.ones(len(raw)), "kind": ["b"] * len(raw)}
    np.testing.assert_allclose(curve, d(raw, covariates=own))
    assert transport_map(d, ax=new_axes()).lines[0].get_ydata().mean() < curve.mean()
    with pytest.raises(ValueError, match="covariates are needed"):
        check(d, y, ax=new_axes())


def test_weighted_fit_is_drawn_over_and_checked_against_weighted_rows():
    y, weights = np.log(RATIO), np.where(X > 0, 5.0, 1.0)
    d = ots.fit(y, SE, sampling_weights=weights)
    heights, edges, _ = drawn(law(d, ax=new_axes()))["raw values (weighted)"].get_data()
    expected = np.histogram(y, edges, weights=weights, density=True)[0]
    np.testing.assert_allclose(heights, expected, atol=0.03)
    assert misfit(check(d, y, SE, sampling_weights=weights, ax=new_axes())) < 0.25
    assert misfit(check(d, y, SE, ax=new_axes())) > 0.4
