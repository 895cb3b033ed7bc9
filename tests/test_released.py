"""What users stored with each release gives the same bits for good. These files never change."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ot_shrink as ots

RELEASED = Path(__file__).parent / "data" / "released"
AT, P = np.linspace(-9, 140, 60), np.linspace(0.01, 0.99, 9)
# np.geomspace(0.1, 4, 60), whose last bits depend on the processor.
SIGMAS = np.array(json.loads((RELEASED / "sigmas.json").read_text()))


def each(pattern):
    paths = sorted(RELEASED.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


def answers(d, name):
    sigma = SIGMAS if name == "per_row" else None
    rows = d(AT / 9, sigma), d(AT, sigma), d.posterior_mean(AT / 9, sigma)
    return [x.tolist() for x in (*rows, d.quantile(P), d.cdf(AT / 9), d.pdf(AT / 9))]


def expected(path, name):
    return json.loads((path.parent / "answers.json").read_text())[name]


@each("*.model.*")
def test_a_model_gives_the_same_bits_however_it_is_stored_again(path, tmp_path):
    d = ots.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())
    name = path.name.split(".")[0]
    d.save(tmp_path / "again.json")
    for twin in d, ots.load(tmp_path / "again.json"), pickle.loads(pickle.dumps(d)):
        assert answers(twin, name) == expected(path, name)
        assert repr(twin) == repr(d)


@each("default.model.pickle")
def test_a_pickled_model_still_has_its_band(path):
    low, high = pickle.loads(path.read_bytes()).band(3.0)
    assert (low, high) == ots.load(path.with_suffix(".json")).band(3.0)
    assert low < high


@each("shrinker.pickle")
def test_a_transformer_gives_the_same_bits(path):
    found = pickle.loads(path.read_bytes()).transform(AT[:, None] / 9)
    assert found.ravel().tolist() == expected(path, "default")[0]


@each("objects.pickle")
def test_every_public_name_and_result_unpickles(path):
    stored = pickle.loads(path.read_bytes())
    assert all(found is getattr(ots, name) for name, found in stored["names"].items())
    assert stored["groups"].means.tolist() == [1.5, 5]
    for name, call in stored["calls"].items():
        np.testing.assert_allclose(call(stored["points"]), stored["answers"][name], rtol=1e-9)


@each("objects.pickle")
def test_unpickling_needs_no_import_before_it(path, tmp_path):
    code = "import pickle; print(pickle.loads(b'cot_shrink._scores.bumps\\nBumps\\n.').__name__)"
    code += f"; pickle.load(open({str(path)!r}, 'rb'))"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert run.stdout.split() == [b"Bumps"]
    assert run.returncode == 0
