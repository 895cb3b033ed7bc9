"""Models and pickles of format 2 onward, as they were written, must give what they then gave."""

import json
import pickle
import runpy
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ot_shrink as ots
from ot_shrink._model_file import VERSION
from ot_shrink._noise.kinds import KINDS

FOLDER = Path(__file__).parent / "data" / "models"
WRITER = runpy.run_path(str(FOLDER / "write.py"))
# These are read from a table alone. The others' last bits may follow the processor.
SAME_BITS = ("gaussian", "trend", "null", "kde", "weighted", "laplace")


@pytest.mark.parametrize("path", sorted(FOLDER.glob("v*/*.zip")), ids=lambda path: path.stem)
def test_a_stored_model_and_its_pickle_give_the_stored_results(path, tmp_path, cpu_path):
    with zipfile.ZipFile(path) as archive:
        case = json.loads(archive.read("expected.json"))
        loaded = ots.load(archive.extract("model.json", tmp_path))
        unpickled = pickle.loads(archive.read("model.pickle"))
    for d in (loaded, unpickled):
        assert list(d.notes) == case["notes"]
        for key, found in WRITER["results"](d, **case["inputs"]).items():
            slack = 0.02 if key == "sds" else 0 if path.stem in SAME_BITS else 1e-10
            np.testing.assert_allclose(found, case["outputs"][key], rtol=slack)


def test_the_current_format_has_a_stored_model_of_every_kind():
    stored = {path.stem for path in FOLDER.glob(f"v{VERSION}/*.zip")}
    assert stored >= {*WRITER["cases"](), *map(str.lower, KINDS)}
