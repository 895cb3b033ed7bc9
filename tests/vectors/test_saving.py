import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots


@pytest.fixture(scope="module")
def saved(curve, tmp_path_factory):
    path = tmp_path_factory.mktemp("vectors") / "model.json"
    ots.fit(curve[1][:600, :2], ots.Covariance([[0.3, 0.1], [0.1, 0.3]])).save(path)
    return path.read_text()


@pytest.mark.parametrize("order", ["auto", 2, math.inf])
def test_files_and_pickles_give_the_same_bits(order, curve, tmp_path):
    y, sigma = pd.DataFrame(curve[1][:600], columns=["a", "é\n", ""]), curve[2][:600]
    d = ots.fit(y, sigma, order=order)
    d.save(tmp_path / "model.json")
    for copy in (ots.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(d))):
        assert isinstance(copy, ots.Denoiser)
        assert (copy.notes, repr(copy), repr(copy.summary())) == (
            d.notes,
            repr(d),
            repr(d.summary()),
        )
        assert copy(y, sigma).equals(d(y, sigma))
        assert copy.posterior(y, sigma).std().equals(d.posterior(y, sigma).std())


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("count",), 601.0, "checksum"),
        (("mixtures", 0, "means", 0, 0), 0.123, "checksum"),
        (("names",), ["a"], '"names" are not those'),
        (("places",), [], '"columns" has the wrong length'),
        (("noise", 1, 1), 5.0, '"noise" is not a covariance'),
        (("correlations", 0, 1), 1.5, "impossible entry"),
        (("places", 0, "mend", 0, 0), 1e9, "does not increase"),
        (("mixtures", 0, "share"), 0.999, "wrong shares"),
        (("mixtures", 0, "means"), [[0.0]], '"means" has the wrong shape'),
        (("mixtures", 0, "covariances", 0, 0), -1.0, "not a distribution"),
        (("mixtures", 0, "weights", 0), 0.0, "not a distribution"),
    ],
)
def test_a_damaged_file_is_refused(path, value, message, saved, tmp_path):
    document = json.loads(saved)
    entry = document["vectors"]
    for key in path[:-1]:
        entry = entry[key]
    entry[path[-1]] = value
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=f"is damaged.*{message}"):
        ots.load(tmp_path / "model.json")


def test_a_reformatted_file_still_loads(saved, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(saved), indent=1, sort_keys=True))
    assert np.isfinite(ots.load(tmp_path / "model.json")([0.5, 0.5])).all()


def test_a_model_of_each_rows_covariance_refuses_plain_sds(curve, tmp_path):
    y, sds = curve[1][:300, :2], curve[2][:300, :2]
    noise = ots.Covariance(sds[:, :, None] * [[1, 0.3], [0.3, 1]] * sds[:, None, :])
    d = ots.fit(y, noise)
    d.save(tmp_path / "model.json")
    for copy in (d, ots.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(d))):
        assert (copy(y, noise) == d(y, noise)).all()
        assert np.isfinite(copy(y, ots.Covariance(np.eye(2)))).all()
        for sigma in (0.5, sds, None):
            with pytest.raises(ValueError, match="had a covariance for each row"):
                copy(y, sigma)
