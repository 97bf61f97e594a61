import os
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, settings
from reference import forced_route

import finom_pot as fp
from finom_pot.core.machine.config import INSTRUCTION_SETS

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_common)
settings.register_profile("long", max_examples=3000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=list(INSTRUCTION_SETS))
def instruction_set(request, monkeypatch):
    """Runs a test on each one that this CPU has."""
    monkeypatch.setenv("FINOM_POT_SIMD", request.param)
    return request.param


@pytest.fixture(scope="module", params=["as_they_are", "as_if_large"])
def at_both_sizes(request):
    """Runs a module's tests twice: the second time, with the means that "auto" keeps for large grids and small reg."""
    with forced_route("newton", coarsen_from=0, multigrid_from=0) if request.param == "as_if_large" else nullcontext():
        yield


@pytest.fixture
def patched():
    with fp.patch_pot():
        yield
