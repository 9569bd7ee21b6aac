import os

import jax
import pytest
from hypothesis import settings

from cpsweep._cli.common import collect_rarely
from cpsweep._runtime import disk_cache, program

jax.config.update("jax_enable_x64", True)
# As the command line does, to trace sooner.
jax.config.update("jax_traceback_in_locations_limit", 0)
collect_rarely()
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile as users do")


def pytest_configure(config):
    """Most programs here run once, on a few points, so optimising them takes longer than it saves."""
    if config.getoption("--optimised"):
        return
    options = program._options

    def quick_options(compiled, device):
        cost = compiled.task.cost
        is_kept = device.platform != "cpu" or (cost and cost.iterates)
        return options(compiled, device) | (
            {} if is_kept else {"xla_backend_optimization_level": 0}
        )

    program._options = quick_options


@pytest.fixture(autouse=True, scope="session")
def _shared_programs(tmp_path_factory):
    """Workers and the commands that they start compile each program once between them."""
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["XDG_CACHE_HOME"] = str(cache)
    disk_cache.enable(cache / "cpsweep")
