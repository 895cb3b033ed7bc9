import json
import sys
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parent

# From the repository's root, the source folder would shadow the installed build.
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != TESTS.parent.resolve()]

from hypothesis import settings  # noqa: E402

import ot_shrink as ots  # noqa: E402
from ot_shrink._kernels import _cpu  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=_cpu.PATHS)
def cpu_path(request):
    """Run the test once on each build of the kernels that this processor supports."""
    with _cpu.forced_path(request.param):
        yield request.param


@pytest.fixture(scope="session")
def reference():
    """Scores, terms and exact maps of Gaussian mixtures, computed to 60 digits."""
    return json.loads((TESTS / "data" / "reference.json").read_text())


@pytest.fixture(params=range(3), ids=["normal", "bimodal", "skewed"])
def mixture_case(request, reference):
    """One reference mixture: its `signal` and `sigma`, and a stack for each value at its points."""
    case = reference[request.param]
    stacks = {key: np.array([at[key] for at in case["points"]]).T for key in case["points"][0]}
    signal = ots.GaussianMixture(case["weights"], case["means"], case["sds"])
    return stacks | {"signal": signal, "sigma": case["sigma"]}
