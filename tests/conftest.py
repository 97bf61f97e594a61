import os
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, settings
from reference import forced_route

import finom_pot as fp
from finom_pot.core.machine.config import INSTRUCTION_SETS
from finom_pot.patching import thresholds

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_common)
settings.register_profile("long", max_examples=3000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=list(INSTRUCTION_SETS))
def instruction_set(request, monkeypatch):
    """Runs a test on each one that this CPU has."""
    monkeypatch.setenv("FINOM_POT_SIMD", request.param)
    return request.param


NEWTON_SIZES = {
    "as_they_are": None,
    "as_if_large": {"coarsen_from": 0, "multigrid_from": 0},
    "on_edges": {"edges_below": float("inf"), "edges_after_steps": 0},
}


@pytest.fixture(scope="module", params=list(NEWTON_SIZES))
def by_every_means(request):
    """Runs a module's tests as they are, then with each means that "auto" keeps for large grids and for small reg."""
    sizes = NEWTON_SIZES[request.param]
    with forced_route("newton", **sizes) if sizes else nullcontext():
        yield


@pytest.fixture
def at_any_size(monkeypatch):
    """Lets the patch serve problems that are too small to gain from it."""
    for name in ("LEAST_POINTS_ON_A_GRID", "LEAST_SCATTERED_POINTS", "LEAST_POINTS_OF_ANY_MATRIX"):
        monkeypatch.setattr(thresholds, name, 0)
    monkeypatch.setattr(thresholds, "LEAST_POINTS_ON_THE_SMALLER_SIDE", 0)
    monkeypatch.setattr(thresholds, "LEAST_SINKHORN_WORK", 0)
    monkeypatch.setattr(thresholds, "LEAST_ENTROPIC_POINTS", dict.fromkeys(thresholds.LEAST_ENTROPIC_POINTS, 0))


@pytest.fixture
def patched():
    with fp.patch_pot():
        yield


def pytest_addoption(parser):
    parser.addoption("--not-yet-passed", action="store_true", help="leave out the tests that passed in the last run")


def pytest_collection_modifyitems(config, items):
    if config.getoption("not_yet_passed"):
        passed = set(config.cache.get("finom_pot/passed", []))
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in passed])
        items[:] = [item for item in items if item.nodeid not in passed]


def pytest_terminal_summary(terminalreporter, config):
    is_xdist_worker = hasattr(config, "workerinput")
    if hasattr(config, "cache") and not is_xdist_worker:
        config.cache.set("finom_pot/passed", [report.nodeid for report in terminalreporter.stats.get("passed", [])])
