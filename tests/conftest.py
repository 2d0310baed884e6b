import os

# One thread each: the tests run in parallel, and BLAS pools would only fight over the cores.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    """The folder with `cases/` and `series/`, which the repository may not hold."""
    folder = os.environ.get("GRIDGAME_REFERENCE_DATA")
    if not folder:
        pytest.skip("set GRIDGAME_REFERENCE_DATA to the folder that holds cases/ and series/")
    return Path(folder)
