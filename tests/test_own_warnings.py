"""Our warnings fail a test, and those that a dependency gives about its own code do not."""

import warnings

import numpy as np
import pytest

import finom_pot as fp

DEPENDENCIES = ["ot.smooth", "scipy.optimize", "xarray.computation", "a_future_dependency"]
OURS = ["finom_pot.solvers.route", __name__]
NOISY_CODE = [
    "warnings.warn('unknown option', UserWarning)",
    "warnings.warn('slow', RuntimeWarning)",
    "np.log(np.zeros(2))",  # names the line that calls it
    "np.sum(np.full(2, 1e308))",  # names a line of NumPy
]


def run_in_module(name, code):
    exec(code, {"__name__": name, "warnings": warnings, "np": np, "fp": fp})


@pytest.mark.parametrize("code", NOISY_CODE)
@pytest.mark.parametrize("module", DEPENDENCIES)
def test_a_dependency_may_warn_about_its_own_code(module, code):
    with warnings.catch_warnings(record=True) as heard:  # keeps the suite's filters
        run_in_module(module, code)
    assert len(heard) == 1


@pytest.mark.parametrize("code", NOISY_CODE)
@pytest.mark.parametrize("module", OURS)
def test_a_warning_from_our_code_is_an_error(module, code):
    with pytest.raises((UserWarning, RuntimeWarning)):
        run_in_module(module, code)


@pytest.mark.parametrize("caller", [*DEPENDENCIES, __name__])
def test_our_warning_is_an_error_whoever_called_us(caller):
    too_few_steps = "fp.sinkhorn_w1_grid([0.9, 0.1], [0.2, 0.8], fp.GridCost([0, 1]), 0.1, numItermax=1)"
    with pytest.raises(UserWarning, match="converge"):
        run_in_module(caller, too_few_steps)


@pytest.mark.parametrize("category", [UserWarning, RuntimeWarning])
@pytest.mark.parametrize("caller", OURS)
def test_a_dependencys_warning_about_our_call_is_an_error(caller, category):
    dependency = {"__name__": "scipy.sparse", "warnings": warnings, "category": category}
    exec("def complain(): warnings.warn('bad argument', category, stacklevel=2)", dependency)
    with pytest.raises(category):
        exec("complain()", {"__name__": caller, "complain": dependency["complain"]})
