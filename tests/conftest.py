import os

import pytest
from hypothesis import HealthCheck, settings

import finom_pot as fp
from finom_pot.core.config import INSTRUCTION_SETS

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_common)
settings.register_profile("long", max_examples=3000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(params=list(INSTRUCTION_SETS))
def instruction_set(request, monkeypatch):
    """Runs a test on each one that this CPU has."""
    monkeypatch.setenv("FINOM_POT_SIMD", request.param)
    return request.param


@pytest.fixture
def patched():
    with fp.patch_pot():
        yield
