import os

import jax
import pytest
from hypothesis import settings

from cpsweep._cli.common import collect_rarely

from .helpers import settings_restored

collect_rarely()
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _users_settings(request):
    """JAX's defaults, but for a test that turns x64 on, as a user of `jit` or `grad` must."""
    with settings_restored():
        jax.config.update("jax_enable_x64", "x64" in request.keywords)
        yield


@pytest.fixture(autouse=True, scope="session")
def _shared_programs(tmp_path_factory):
    """Workers and the commands that they start compile each program once between them.

    With CPSWEEP_TEST_CACHE set to a folder, so do several runs of pytest.
    """
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["XDG_CACHE_HOME"] = os.environ.get("CPSWEEP_TEST_CACHE", str(cache))
    os.environ.pop("CPSWEEP_CACHE", None)
