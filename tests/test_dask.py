import pickle
from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.dataframe.io.parquet.arrow import ArrowDatasetEngine
from distributed import Client, LocalCluster

import ot_shrink as ots

N = 600
RNG = np.random.default_rng(0)
SIGMA = RNG.uniform(0.5, 1.5, N)
Y = 2 * RNG.normal(size=N) + SIGMA * RNG.normal(size=N)
Y[100:200] = np.nan
WEIGHTS = RNG.integers(0, 4, N)
FRAME = pd.DataFrame({"y": Y, "sigma": SIGMA, "weights": WEIGHTS}, index=np.arange(N) * 2)

KINDS = {
    "numpy": lambda s: s.to_numpy(),
    "pandas": lambda s: s,
    "array": lambda s: da.from_array(s.to_numpy(), chunks=100),
    "ragged": lambda s: da.from_array(s.to_numpy(), chunks=((0, 1, 0, 349, 250, 0),)),
    "unsized": lambda s: dd.from_pandas(s, npartitions=4).to_dask_array(),
    "series": lambda s: dd.from_pandas(s, npartitions=6),
    "undivided": lambda s: dd.from_pandas(s, npartitions=5).clear_divisions(),
}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def denoiser():
    return ots.fit(Y, SIGMA)


def never(*args, **kwargs):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("sigma_kind", KINDS)
@pytest.mark.parametrize("y_kind", KINDS)
def test_any_mix_of_columns_maps_to_the_same_bits(denoiser, y_kind, sigma_kind):
    y = KINDS[y_kind](FRAME.y)
    x = denoiser(y, KINDS[sigma_kind](FRAME.sigma))
    assert type(x) is type(y)
    (x,) = dask.compute(x)
    np.testing.assert_array_equal(x, denoiser(Y, SIGMA))
    if isinstance(x, pd.Series):
        assert x.name == "y"
        assert x.index.equals(FRAME.index)


@pytest.mark.parametrize("step", [0, 1, 3])
@pytest.mark.parametrize("first", range(len(KINDS)))
def test_any_mix_of_columns_gives_the_same_fit(first, step):
    kinds = [list(KINDS.values())[(first + k * step) % len(KINDS)] for k in range(3)]
    y, sigma, weights = (kind(FRAME[name]) for kind, name in zip(kinds, FRAME, strict=True))
    expected = ots.denoise(Y, SIGMA, weights=WEIGHTS)
    np.testing.assert_allclose(ots.fit(y, sigma, weights=weights)(Y, SIGMA), expected, atol=1e-4)


@pytest.mark.parametrize("scores", ["kde", "matching", "mixture"])
def test_every_estimator_takes_many_small_chunks(scores):
    x = ots.denoise(da.from_array(Y, chunks=15), 1.0, scores=scores)
    assert x.chunks == ((15,) * 40,)
    np.testing.assert_allclose(x.compute(), ots.denoise(Y, 1.0, scores=scores), atol=1e-4)


def test_sorted_chunks_agree_with_one_array():
    rng = np.random.default_rng(1)
    y = np.sort(rng.gamma(2, size=4_000_000) + 0.5 * rng.normal(size=4_000_000))
    x = ots.denoise(da.from_array(y, chunks=300_000, name=False), 0.5).compute()
    assert np.sqrt(np.mean((x - ots.denoise(y, 0.5)) ** 2)) < 1e-4


def test_zooming_passes_work_on_chunks():
    rng = np.random.default_rng(2)
    y = np.r_[rng.normal(size=40_000), 1e6 * rng.normal(size=40_000)]
    x = ots.denoise(da.from_array(y, chunks=30_000), 0.8).compute()
    np.testing.assert_allclose(x, ots.denoise(y, 0.8), atol=1e-4)


@pytest.mark.parametrize("kind", ["array", "unsized", "series", "undivided"])
def test_mapping_computes_nothing(denoiser, kind):
    y = KINDS[kind](FRAME.y)
    with dask.config.set(scheduler=never):
        lazy = [denoiser(y, 1.0), denoiser.posterior_mean(y, 1.0)]
        if kind != "unsized":
            lazy.append(denoiser(y, KINDS[kind](FRAME.sigma)))
    assert all(map(dask.is_dask_collection, lazy))
    np.testing.assert_array_equal(lazy[1].compute(), denoiser.posterior_mean(Y, 1.0))


def stored(source, folder, frame=FRAME, parts=6):
    """Return the frame, beside many other columns, as Dask reads it from ``source``."""
    wide = dd.from_pandas(frame.assign(**{f"c{i}": 1.0 for i in range(20)}), npartitions=parts)
    if source == "pandas":
        return wide
    if source == "csv":  # each partition's index then starts from 0
        wide.to_csv(folder / "*.csv", index=False)
        return dd.read_csv(folder / "*.csv")
    wide.to_parquet(folder, write_index=source != "parquet without index")
    return dd.read_parquet(folder, calculate_divisions=source == "divided parquet")


SOURCES = ["pandas", "csv", "parquet", "parquet without index", "divided parquet"]


@pytest.mark.parametrize("sigma_kind", ["number", "column", "numpy", "array", "values", "other"])
@pytest.mark.parametrize("source", SOURCES)
def test_result_lands_on_its_own_rows_of_the_frame(denoiser, tmp_path, source, sigma_kind):
    frame = stored(source, tmp_path / "frame")
    sigma = {
        "number": lambda: 1.0,
        "column": lambda: frame.sigma,
        "numpy": lambda: SIGMA,
        "array": lambda: da.from_array(SIGMA, chunks=250),
        "values": lambda: frame.sigma.values,
        "other": lambda: stored(source, tmp_path / "other").sigma,
    }[sigma_kind]()
    extended = frame.assign(x=denoiser(frame.y, sigma))
    # Dask joins the partitions of Parquet files when few of their columns are wanted.
    for result in (extended.compute(), extended[["y", "x"]].compute()):
        np.testing.assert_allclose(result.y, Y)
        expected = denoiser(Y, 1.0 if sigma_kind == "number" else SIGMA)
        np.testing.assert_allclose(result.x, expected, atol=1e-9)


def test_series_in_as_many_partitions_may_be_cut_differently(denoiser):
    def cut(series, *edges):
        parts = [series.iloc[a:b] for a, b in pairwise([0, *edges, N])]
        return dd.from_delayed([dask.delayed(part) for part in parts], meta=series.iloc[:0])

    y, sigma = cut(FRAME.y, 0, 250, 250), cut(FRAME.sigma, 10, 300, 599)
    np.testing.assert_array_equal(denoiser(y, sigma).compute(), denoiser(Y, SIGMA))
    np.testing.assert_allclose(ots.fit(y, sigma)(Y, SIGMA), denoiser(Y, SIGMA), atol=1e-4)
    with pytest.raises(ValueError, match="sigma has 601 rows and y has 600"):
        denoiser(y, np.r_[SIGMA, 1]).compute()


@pytest.mark.parametrize("sigma_kind", ["column", "numpy", "other"])
def test_fit_reads_only_its_own_columns(denoiser, tmp_path, monkeypatch, sigma_kind):
    frame, other = stored("parquet", tmp_path / "a"), stored("parquet", tmp_path / "b", parts=4)
    names, read = set(), ArrowDatasetEngine._read_table

    def watched(*arguments, **options):
        table = read(*arguments, **options)
        names.update(table.column_names)
        return table

    monkeypatch.setattr(ArrowDatasetEngine, "_read_table", watched)
    sigma = {"column": frame.sigma, "numpy": SIGMA, "other": other.sigma}[sigma_kind]
    np.testing.assert_allclose(ots.fit(frame.y, sigma)(Y, SIGMA), denoiser(Y, SIGMA), atol=1e-4)
    assert names & set(frame.columns) == ({"y"} if sigma_kind == "numpy" else {"y", "sigma"})


def test_filtered_frame_with_empty_partitions():
    frame = dd.from_pandas(FRAME, npartitions=6)
    kept, expected = frame[frame.y > 0], FRAME[FRAME.y > 0]
    x = ots.denoise(kept.y, kept.sigma).compute()
    pd.testing.assert_series_equal(x, ots.denoise(expected.y, expected.sigma), atol=1e-4)


def test_nullable_and_masked_values_are_missing(denoiser):
    y = FRAME.y.astype("Float64")
    x = denoiser(dd.from_pandas(y, npartitions=3), 1.0)
    assert x.dtype == "Float64"
    pd.testing.assert_series_equal(x.compute(), denoiser(y, 1.0))
    masked = da.ma.masked_greater(da.from_array(SIGMA, chunks=70), 1.2)
    x = denoiser(da.from_array(Y, chunks=100), masked).compute()
    np.testing.assert_array_equal(x, denoiser(Y, np.where(SIGMA > 1.2, np.nan, SIGMA)))


@pytest.mark.parametrize("kind", ["array", "series"])
def test_sigma_may_be_a_lazy_number(kind):
    sigma = KINDS[kind](FRAME.sigma).max()
    x = ots.denoise(KINDS[kind](FRAME.y), sigma).compute()
    np.testing.assert_allclose(x, ots.denoise(Y, SIGMA.max()), atol=1e-4)


def test_refusal_names_the_first_bad_row(denoiser):
    y = FRAME.y.copy()
    y.iloc[[250, 350, 599]] = np.inf
    with pytest.raises(ValueError, match=r"^y\[250\] is inf"):
        ots.fit(KINDS["array"](y), 1.0)
    with pytest.raises(ValueError, match=r"^in chunk 2, y\[50\] is inf"):
        ots.fit(KINDS["series"](y), 1.0)
    with pytest.raises(ValueError, match=r"^y\[250\] is inf"):
        denoiser(KINDS["array"](y), 1.0)[:300].compute()


def test_bad_columns_are_refused(denoiser):
    y, series = KINDS["array"](FRAME.y), KINDS["series"](FRAME.y)
    with pytest.raises(ValueError, match="sigma has 599 rows and y has 600"):
        ots.fit(y, SIGMA[1:])
    with pytest.raises(ValueError, match="one-dimensional"):
        denoiser(y.reshape(6, 100), 1.0)
    with pytest.raises(ValueError, match="y is a Dask DataFrame; pass one column"):
        denoiser(series.to_frame(), 1.0)
    with pytest.raises(ValueError, match="at least 2 usable rows"):
        ots.fit(y[100:200], 1.0)
    with pytest.raises(TypeError, match=r"y\[0\] .*text"):
        ots.fit(series.astype(str), 1.0)
    for kind in ("pandas", "series"):
        with pytest.raises(ValueError, match="indexes of y and sigma differ"):
            ots.fit(series, KINDS[kind](FRAME.sigma.reset_index(drop=True)))


def test_wrong_sigma_is_refused_before_computing(denoiser):
    y = KINDS["array"](FRAME.y)
    with pytest.raises(ValueError, match="sigma is needed"):
        denoiser(y)
    with pytest.raises(ValueError, match="the fit was for sigma = 1"):
        ots.fit(Y, 1.0)(y, 2.0)


@pytest.mark.parametrize("kind", ["array", "series"])
def test_only_one_task_holds_the_model(denoiser, kind):
    lazy = denoiser(KINDS[kind](FRAME.y), 1.0)
    graph = dict((lazy.optimize() if kind == "series" else lazy).dask)
    table_bytes = denoiser._state.model.transport.values.nbytes
    assert sum(len(pickle.dumps(task)) > table_bytes for task in graph.values()) == 1


def test_cluster_of_two_processes(denoiser):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        frame = dd.from_pandas(FRAME, npartitions=6)
        with dask.config.set(scheduler=client):
            from_array = ots.denoise(da.from_array(Y, chunks=30), SIGMA).compute()
            from_frame = frame.assign(x=ots.denoise(frame.y, frame.sigma)).compute().x
            with pytest.raises(ValueError, match=r"weights\[0\] is -1"):
                ots.fit(frame.y, 1.0, weights=-np.ones(N))
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert all(executed.values())
    np.testing.assert_allclose(from_array, denoiser(Y, SIGMA), atol=1e-4)
    np.testing.assert_allclose(from_frame, denoiser(Y, SIGMA), atol=1e-4)
