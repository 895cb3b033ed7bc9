import numpy as np
import pytest

from ot_shrink._input.rows import checked_rows
from ot_shrink._summary.extent import Extent, measure


@pytest.mark.parametrize("n", [0, 1, 7, 8, 9, 1001])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("per_row", [False, True])
def test_extent_matches_its_definition(cpu_path, n, per_row, weighted):
    rng = np.random.default_rng(n)
    y = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n))
    sigma = rng.choice([0, 0.5, 1, 3, np.nan, np.inf, -np.inf], n) if per_row else np.ones(n)
    weights = rng.choice([0, 0.25, 2], n) if weighted else np.ones(n)
    extent = measure(
        checked_rows(y, sigma if per_row else 1, weights if weighted else None).blocks()
    )

    usable = ~np.isnan(y) & np.isfinite(sigma) & (weights > 0)
    noisy = sigma[usable & (sigma > 0)]
    expected = Extent(
        y[usable].min(initial=np.inf),
        y[usable].max(initial=-np.inf),
        noisy.min(initial=np.inf) if per_row else extent.sigma_low,
        noisy.max(initial=0) if per_row else extent.sigma_high,
        weights[usable].sum(),
    )
    assert extent == expected


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        *(("y", bad) for bad in (np.inf, -np.inf)),
        ("sigma", -1e-300),
        *(("weights", bad) for bad in (-1, np.nan, np.inf)),
    ],
)
def test_bad_entry_is_found_in_every_lane(cpu_path, name, bad):
    for row in range(19):
        columns = {key: np.ones(19) for key in ("y", "sigma", "weights")}
        columns[name][row] = bad
        with pytest.raises(ValueError, match=rf"{name}\[{row}\] is"):
            measure(checked_rows(**columns).blocks())
