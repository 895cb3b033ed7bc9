import json
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parent

# From the repository's root, the source folder would shadow the installed build.
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != TESTS.parent.resolve()]

from hypothesis import settings  # noqa: E402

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
