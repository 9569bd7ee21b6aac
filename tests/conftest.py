import os

import jax
import pytest
from hypothesis import settings

from cpsweep._cli.common import collect_rarely
from cpsweep._solver import refine

from . import unoptimised
from .helpers import patch_choice_of_programs
from .thorough import THOROUGH

jax.config.update("jax_enable_x64", True)
# As the command line does, to trace sooner.
jax.config.update("jax_traceback_in_locations_limit", 0)
collect_rarely()
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="add the tests of thorough.py")
    parser.addoption("--optimised", action="store_true", help="compile everything as users do")


# First, so that -m sees the marks.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    slow = [item for item in items if THOROUGH.search(item.nodeid)]
    for item in slow:
        item.add_marker(pytest.mark.thorough)
    if not config.getoption("--thorough"):
        items[:] = [item for item in items if item not in slow]
        config.hook.pytest_deselected(items=slow)


def pytest_configure(config):
    if not config.getoption("--optimised"):
        unoptimised.use_for_small_jobs()


@pytest.fixture(autouse=True)
def _shared_discretisations(request, monkeypatch):
    """Commands use the library's programs, but for the tests that are about the commands."""
    is_about_them = request.path.stem in ("test_commands", "test_runs", "test_cluster")
    if not (is_about_them or request.config.getoption("--optimised")):
        patch_choice_of_programs(monkeypatch, refine, "_REPAYING_POINTS", 0)


@pytest.fixture(autouse=True, scope="session")
def _shared_programs(tmp_path_factory):
    """Workers and the commands that they start compile each program once between them.

    With CPSWEEP_TEST_CACHE set to a folder, so do several runs of pytest.
    """
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["XDG_CACHE_HOME"] = os.environ.get("CPSWEEP_TEST_CACHE", str(cache))
    os.environ.pop("CPSWEEP_CACHE", None)
