import numpy as np
import pytest

from ot_shrink._posterior import s_values


@pytest.mark.parametrize(("limit", "tolerance"), [(10_000, 1e-12), (100, 1e-2)])
def test_s_value_is_the_mean_rate_of_the_rows_at_least_as_sure(monkeypatch, limit, tolerance):
    monkeypatch.setattr(s_values, "MAX_EXACT", limit)
    rates = np.random.default_rng(0).beta(0.3, 1, 3000).round(4)
    rates[5] = np.nan
    expected = [rates[rates <= rate].mean() if rate >= 0 else np.nan for rate in rates]
    table = s_values.SValues.of(np.array_split(rates, 7))
    np.testing.assert_allclose(table(rates), expected, rtol=tolerance)
