"""Containers, awkward cells and refusals."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import ot_shrink as ots
from ot_shrink import plot

NAMES = ["a", "b", "c"]
MATRIX = np.array([[0.25, 0.05, 0.0], [0.05, 0.16, -0.02], [0.0, -0.02, 0.09]])


@pytest.fixture(scope="module")
def rows(curve):
    return curve[1][:500], curve[2][:500]


@pytest.fixture(scope="module")
def model(rows):
    return ots.fit(pd.DataFrame(rows[0], columns=NAMES), rows[1])


@pytest.fixture(scope="module")
def expected(model, rows):
    return model(*rows)


def test_every_way_to_state_one_noise_agrees(rows):
    y, sds = rows[0], np.array([0.5, 0.4, 0.3])
    found = ots.denoise(y, sds)
    for same in (list(sds), sds[None], ots.Covariance(np.diag(sds**2))):
        assert ots.denoise(y.tolist(), same) == pytest.approx(found, abs=1e-9)
    assert ots.denoise(y, np.tile(sds, (500, 1))) == pytest.approx(found, abs=0.05)


def test_every_way_to_state_each_rows_noise_agrees(rows):
    y, sigma = rows[0], rows[1][:, :1]
    found = ots.denoise(y, sigma)
    for same in (sigma.repeat(3, 1), ots.Covariance(sigma[:, :, None] ** 2 * np.eye(3))):
        assert ots.denoise(y, same) == pytest.approx(found, abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"null": 0}, {"scores": "kde"}], ids=str)
def test_one_column_gives_the_one_column_result(options, rows):
    y, sigma = rows[0][:, 0], 0.5 if "scores" in options else rows[1][:, 0]
    scalar, vector = (ots.fit(values, sigma, **options) for values in (y, y[:, None]))
    assert (vector(y[:, None], sigma) == scalar(y, sigma)[:, None]).all()
    assert (vector.order, vector.notes) == (scalar.order, scalar.notes)
    if "scores" not in options:
        sds = vector.posterior(y[:, None], sigma[:, None]).std()
        assert (sds == scalar.posterior(y, sigma).std()[:, None]).all()


def test_order_of_rows_and_workers_change_nothing(rows, expected, rng):
    (y, sigma), order = rows, rng.permutation(500)
    assert ots.denoise(y[order], sigma[order]) == pytest.approx(expected[order], abs=1e-7)
    assert (ots.denoise(y, sigma, workers=1) == ots.denoise(y, sigma, workers=3)).all()


def test_units_signs_and_the_order_of_columns_carry_through(rows, expected):
    (y, sigma), units, offsets = rows, np.array([1e-150, -3.0, 1e150]), np.array([0, 1e4, 0])
    found = ots.denoise((y * units + offsets)[:, ::-1], (sigma * abs(units))[:, ::-1])
    assert (found[:, ::-1] - offsets) / units == pytest.approx(expected, abs=1e-4)


def test_a_weight_counts_as_that_many_rows(rows, rng):
    (y, sigma), weights = rows, rng.choice([0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2], size=500)
    weighted = ots.fit(y, sigma, weights=weights)
    repeated = ots.fit(y.repeat(weights, 0), sigma.repeat(weights, 0))
    assert weighted(y, sigma) == pytest.approx(repeated(y, sigma), abs=1e-6)


def test_a_rows_result_depends_only_on_that_row(model, rows, expected):
    y, sigma = rows
    assert (model(y[7], sigma[7]) == expected[7]).all()
    assert (model(pd.Series(y[7], NAMES)[::-1], sigma[7, ::-1])[NAMES] == expected[7]).all()
    assert model(y[:0], sigma[:0]).shape == (0, 3)


def test_missing_cells_stay_missing_and_their_rows_still_count(curve, rng, sliced):
    x, y, sigma = (table.copy() for table in curve)
    lost = rng.choice(3, size=len(y))[:, None] == np.arange(3)  # no row is whole
    y[::2][lost[::2]], sigma[1::2][lost[1::2]] = np.nan, np.inf
    d = ots.fit(y, sigma)
    for found in (d(y, sigma), d.posterior_mean(y, sigma), d.posterior(y, sigma).std()):
        assert (np.isnan(found) == lost).all()
    assert sliced(d(*curve[1:]), x) < 0.4 * sliced(curve[1], x)
    truth, (_, low, high) = np.corrcoef(x.T).round(12), d.summary(level=0.99).correlation
    assert ((low <= truth) & (truth <= high)).all()
    assert low[0, 2] > 0.8


def test_a_missing_threshold_or_rank_gives_a_missing_answer(model, rows):
    p = model.posterior(*rows)
    for found in (p.cdf([np.nan, 0, np.inf]), p.quantile([np.nan, 0.5, 1])):
        assert (np.isnan(found) == [True, False, False]).all()


def test_exact_cells_come_back_unchanged_and_inform_the_rest(curve):
    x, y, sigma = (table.copy() for table in curve)
    y[:, 0], sigma[:, 0], y[::5, 1], sigma[::5, 1] = x[:, 0], 0, x[::5, 1], 0
    d, exact = ots.fit(y, sigma), sigma == 0
    p = d.posterior(y, sigma)
    for found in (d(y, sigma), p.mean(), *p.interval()):
        assert (found[exact] == y[exact]).all()
    assert (p.std()[exact] == 0).all()
    assert np.std(p.mean()[:, 2] - x[:, 2]) < 0.22  # 0.20 under the true law; 0.38 alone


def test_an_exact_column_may_be_a_category_or_a_constant(rng):
    group = rng.integers(2, size=1000)
    x = 1.5 * group + 0.3 * rng.normal(size=1000)
    y = np.column_stack([x + rng.normal(size=1000), group, np.ones(1000)])
    found = ots.denoise(y, [1, 0, 0])
    assert (found[:, 1:] == y[:, 1:]).all()
    assert np.std(found[:, 0] - x) < 0.5


@pytest.mark.parametrize("per_row", [False, True])
def test_a_sum_of_columns_is_still_their_sum(per_row, curve, rng, sliced):
    mixing, x = np.array([[1.0, 0, 1], [0, 1, 1]]), curve[0][:, :2]
    scales = rng.uniform(0.3, 0.8, size=(len(x), 1)) if per_row else np.array([0.5])
    y = (x + scales * rng.normal(size=x.shape)) @ mixing
    found = ots.denoise(y, ots.Covariance(scales[..., None] ** 2 * (mixing.T @ mixing)))
    assert found[:, 2] == pytest.approx(found[:, 0] + found[:, 1], abs=1e-9)
    assert sliced(found[:, :2], x) < 0.5 * sliced(y[:, :2], x)


def test_two_measurements_of_one_signal_come_together(rng):
    x = rng.exponential(size=(2000, 1))
    found = ots.denoise(x + 0.5 * rng.normal(size=(2000, 2)), 0.5)
    assert np.std(found[:, 0] - found[:, 1]) < 0.2


@pytest.mark.filterwarnings("ignore::ot_shrink.FitWarning")
@pytest.mark.parametrize("n", [2, 3, 10, 30])
@pytest.mark.parametrize("sigma", [0, 1e-300, 0.3, 1e6])
def test_few_rows_and_extreme_noise_give_finite_answers(n, sigma, rng):
    y = rng.normal(size=(n, 4))
    d = pickle.loads(pickle.dumps(ots.fit(y, sigma)))
    assert (np.abs(d(y) - y) <= 6.01 * sigma).all()
    assert np.isfinite([d.posterior(y).std(), *d.posterior(y).interval()]).all()
    assert np.isfinite(d.summary().correlation).all()


def test_pandas_frames_keep_their_index_and_go_by_name(model, rows, expected):
    y, sigma = (pd.DataFrame(table, range(500, 0, -1), NAMES) for table in rows)
    found = model(y[["c", "a", "b"]].astype({"a": "Float64"}), sigma[["b", "c", "a"]])
    wanted = pd.DataFrame(expected, y.index, NAMES)[["c", "a", "b"]].astype({"a": "Float64"})
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert model.posterior(y, sigma).std().index.equals(y.index)
    with pytest.raises(ValueError, match="indexes of y and sigma differ"):
        model(y, sigma.reset_index(drop=True))
    with pytest.raises(ValueError, match="lacks the column 'a'"):
        model(y.rename(columns={"a": "z"}), rows[1])


def test_a_labelled_noise_goes_by_name(model, rows):
    y, back = pd.DataFrame(rows[0], columns=NAMES), NAMES[::-1]
    sds = {"c": 0.3, "b": 0.4, "a": 0.5}
    for sigma in (sds, pd.Series(sds)):
        assert model(y, sigma).equals(model(y, [0.5, 0.4, 0.3]))
    labelled = pd.DataFrame(MATRIX, NAMES, NAMES).loc[back, back]
    assert model(y, ots.Covariance(labelled)).equals(model(y, ots.Covariance(MATRIX)))


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        [2019, 2020, 2021],
        [0, 1, 2],
        [2, 0, 1],
        pd.MultiIndex.from_product([["x"], [1, 2, 3]]),
        pd.date_range("2020", periods=3),
    ],
)
def test_labels_of_any_type_go_by_name_after_saving(labels, rows, expected, tmp_path):
    y, sigma = (pd.DataFrame(table, columns=labels) for table in rows)
    ots.fit(y, sigma.iloc[:, ::-1]).save(tmp_path / "model.json")
    d, turn = ots.load(tmp_path / "model.json"), [1, 2, 0]
    assert (d(y.iloc[:, turn], sigma).to_numpy() == expected[:, turn]).all()
    assert (d(rows[0], sigma.iloc[:, turn]) == expected).all()
    sds = pd.Series([0.5, 0.4, 0.3], labels).iloc[turn]
    for same in (sds, sds.to_dict()):
        assert d(y, same).equals(d(y, [0.5, 0.4, 0.3]))
    matrix = pd.DataFrame(MATRIX, labels, labels).iloc[::-1, turn]
    assert d(y, ots.Covariance(matrix)).equals(d(y, ots.Covariance(MATRIX)))


def test_default_or_wholly_other_labels_go_by_position(model, rows, expected):
    y, sigma = map(pd.DataFrame, rows)
    assert (model(y, sigma).to_numpy() == expected).all()
    d = ots.fit(y, sigma)
    for ours, theirs in ([1, 2, 3], [0, 1, 2]), (NAMES, ["x", "y", "z"]), (NAMES, ["a", "B", "c"]):
        found = d(y.set_axis(ours, axis=1), sigma.set_axis(theirs, axis=1))
        assert (found.to_numpy() == expected).all()
    with pytest.raises(ValueError, match=r"\(500, 1\) for the rows"):
        d(y, sigma[0])


def test_labels_that_partly_match_out_of_place_are_refused(model, rows):
    y, slip = pd.DataFrame(rows[0], columns=NAMES), ["c", "b", "A"]
    for sigma in (
        pd.Series(0.5, slip),
        pd.DataFrame(rows[1], columns=slip),
        pl.DataFrame(rows[1], slip),
        ots.Covariance(pd.DataFrame(MATRIX, slip, slip)),
    ):
        with pytest.raises(ValueError, match="has 'c' in the place of the column 'a'"):
            model(y, sigma)


@pytest.mark.parametrize("method", ["cdf", "quantile"])
def test_a_question_to_the_posterior_needs_the_index_of_y(method, model, rows):
    y, asked = (pd.DataFrame(table, columns=NAMES) for table in rows)
    with pytest.raises(ValueError, match=r"indexes of y and [xq] differ"):
        getattr(model.posterior(y, 0.5), method)(asked[::-1])
    answer = getattr(ots.fit(y[["a"]], 0.5).posterior(y[["a"]]), method)
    assert answer(asked["a"]).equals(answer(asked[["a"]]))
    with pytest.raises(ValueError, match=r"indexes of y and [xq] differ"):
        answer(asked["a"][::-1])


def test_polars_frames_keep_their_nulls(model, rows, expected):
    y, sigma = (pl.DataFrame(table, NAMES) for table in rows)
    y[0, "b"] = None
    found = model(y, sigma)
    assert (found.columns, found[0, "b"]) == (NAMES, None)
    assert (found.to_numpy()[1:] == expected[1:]).all()


def test_dask_arrays_give_the_same_lazily(rows, expected):
    y, sigma = da.from_array(rows[0], (200, 2)), da.from_array(rows[1], (170, 3))
    d = ots.fit(y, sigma, weights=np.ones(500))
    assert isinstance(found := d(y, sigma), da.Array)
    assert found.compute() == pytest.approx(expected, abs=1e-6)
    matrices = ots.Covariance(sigma[:, :, None] ** 2 * np.eye(3))
    chances = d.posterior(y, matrices).cdf(expected).compute()
    assert chances == pytest.approx(d.posterior(*rows).cdf(expected))
    with pytest.raises(ValueError, match=r"y\[333, 1\] is inf"):
        ots.fit(da.where(y == rows[0][333, 1], np.inf, y), 0.5)


def test_dask_frames_come_back_as_frames(rows, expected, tmp_path):
    table = pd.DataFrame(np.hstack(rows), columns=[*NAMES, "sa", "sb", "sc"])
    dd.from_pandas(table, 4).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    y, sigma, wanted = (
        frame[NAMES],
        frame[["sa", "sb", "sc"]],
        pd.DataFrame(expected, columns=NAMES),
    )
    d = ots.fit(y, sigma)
    for noise in (sigma, rows[1]):
        pd.testing.assert_frame_equal(d(y, noise).compute(), wanted, atol=1e-6)


def test_a_dask_result_joins_its_frame_although_labels_repeat(model, rows):
    table = pd.DataFrame(rows[0], np.arange(500) % 7, NAMES)
    frame = dd.from_pandas(table, 4, sort=False)
    joined = frame.assign(clean=model(frame[NAMES], 0.5)["b"]).compute()
    assert (joined.clean.to_numpy() == model(rows[0], 0.5)[:, 1]).all()


def test_a_model_of_one_noise_refuses_another(rows):
    y, each = rows[0], np.tile(MATRIX, (500, 1, 1))
    d = ots.fit(y, ots.Covariance(MATRIX))
    assert (d(y) == d(y, ots.Covariance(each.astype(np.float32)))).all()
    each[9] = np.diag(np.diag(MATRIX))
    with pytest.raises(ValueError, match="that of row 9 differs"):
        d(y, ots.Covariance(each))
    with pytest.raises(ValueError, match="this one differs"):
        d(y, 0.5)


@pytest.mark.parametrize(
    ("matrix", "fault"),
    [
        (np.diag([1, -1, 1]), "has a negative variance"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "is not symmetric"),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "has a correlation beyond 1"),
        ([[0, 0.1, 0], [0.1, 1, 0], [0, 0, 1]], "has a correlation beyond 1"),
        ([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]], "lacks an entry"),
        (1.9 * np.eye(3) - 0.9, "gives a negative variance to some combination"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused_with_its_row(matrix, fault, rows):
    each = np.tile(MATRIX, (500, 1, 1))
    each[123], each[400] = matrix, -MATRIX
    with pytest.raises(ValueError, match=f"the covariance of row 123 {fault}"):
        ots.fit(rows[0], ots.Covariance(each))
    with pytest.raises(ValueError, match=f"the covariance {fault}|must be finite"):
        ots.fit(rows[0], ots.Covariance(matrix))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.zeros((5, 17))}, "y has 17 columns, and from 1 to 16"),
        ({"y": [[1, 2, np.inf]] * 5}, r"y\[0, 2\] is inf"),
        ({"y": [[1, 2], [3]]}, "rows of unequal length"),
        ({"y": [[1, np.nan], [2, 3], [4, np.nan]]}, "in column 1, a fit needs at least 2"),
        ({"y": np.zeros((0, 3))}, "a fit needs at least 2"),
        ({"y": np.zeros(5), "sigma": ots.Covariance([[1]])}, r"as \(n, d\)"),
        ({"y": np.zeros((5, 3, 2))}, r"\(5, 3, 2\); pass vectors with a row for each"),
        ({"sigma": MATRIX}, r"pass ots.Covariance\(sigma\)"),
        ({"sigma": np.ones(500)}, r"\(500, 1\) for the rows"),
        ({"sigma": np.ones((499, 3))}, "row 499 has no partner"),
        ({"sigma": np.ones((500, 3, 3))}, "or an ots.Covariance"),
        ({"sigma": [1, -1, 1]}, r"sigma\[1\] is -1"),
        ({"sigma": -np.eye(500, 3, -7)}, r"sigma\[7, 0\] is -1"),
        ({"sigma": ots.Covariance(np.eye(2))}, "but y has 3 columns"),
        ({"weights": -np.arange(500)}, r"weights\[1\] is -1"),
        ({"sigma": ots.Poisson()}, "Poisson noise does not extend to vectors"),
        ({"order": 3}, "order=3 does not extend to vectors"),
        ({"scores": "kde"}, "does not extend to vectors"),
        ({"null": 0}, "do not extend to vectors"),
        ({"bounds": (0, None)}, "do not extend to vectors"),
        ({"covariates": np.ones(500)}, "do not extend to vectors"),
        ({"sampling_weights": np.ones(500)}, "do not extend to vectors"),
    ],
)
def test_a_fit_says_what_it_refuses(change, message, rows):
    with pytest.raises(ValueError, match=message):
        ots.fit(**{"y": rows[0], "sigma": 0.5} | change)


def test_a_model_says_what_it_refuses(model, rows):
    p = model.posterior(*rows)
    for method in (model.band, model.quantile, model.cdf, model.pdf, p.sample, p.rank, p.lfsr):
        with pytest.raises(ValueError, match="does not extend to vectors"):
            method(0.5)
    with pytest.raises(ValueError, match="Student noise does not extend to vectors"):
        model(rows[0], ots.Student(0.5, 8))
    with pytest.raises(ValueError, match="the fit was for one column"):
        ots.fit(rows[0][:, 0], 0.5)(rows[0], ots.Covariance(MATRIX))
    with pytest.raises(ValueError, match="sigma is needed"):
        model(rows[0])
    with pytest.raises(ValueError, match="vectors of 3 columns, but y has 2 columns"):
        model(rows[0][:, :2], 0.5)
    with pytest.raises(ValueError, match=r"but y has shape \(2,\)"):
        model.posterior([1, 2], 0.5)
    with pytest.raises(ValueError, match="does not broadcast"):
        p.cdf([1, 2])
    with pytest.raises(TypeError, match=r"y\['b'\]\[0\] is 'x'"):
        model(pd.DataFrame({"a": [1], "b": ["x"], "c": [1]}), 0.5)


def test_a_table_of_one_column_is_told_to_pass_that_column(rows):
    y = rows[0][:, :1]
    d = ots.fit(y, 0.5, null=0)
    for refused in (
        lambda: ots.fit(y, ots.Student(0.5, 8)),
        lambda: ots.fit(pl.DataFrame(y), 0.5, covariates=y),
        lambda: ots.fit(dd.from_array(y), 0.5, sampling_weights=y),
        lambda: d.quantile(0.5),
        lambda: plot.law(d),
        d.posterior(y).lfsr,
    ):
        with pytest.raises(ValueError, match=r"so fit y\[:, 0\]"):
            refused()
