"""A PyTorch or JAX program that POT runs gives the same under the patch."""

import logging
import re

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional, three_nodes

import finom_pot as fp
from finom_pot.api import sinkhorn
from finom_pot.core.machine import memory

torch = optional("torch")
pytestmark = pytest.mark.usefixtures("at_any_size")

T = three_nodes()
a, b, M = map(torch.tensor, (T.a, T.b, T.dense))
X = torch.tensor(T.x[0][:, None])


def cost(a, M=M):
    return ot.sinkhorn2(a, b, M, 0.5, stopThr=1e-13)


def leaf(tensor):
    return tensor.clone().requires_grad_()


def gradient(function, tensor):
    return torch.autograd.grad(function(tensor := leaf(tensor)), tensor)[0]


def through_a_warm_start(start):
    return ot.sinkhorn2(a, b, M, 0.5, numItermax=2, warmstart=(start, 0 * b))


def in_forward_mode():
    with torch.autograd.forward_ad.dual_level():
        return torch.autograd.forward_ad.unpack_dual(cost(torch.autograd.forward_ad.make_dual(a, b - a))).tangent


def with_a_gradient_penalty(a):
    return cost(a) + torch.autograd.grad(cost(a), a, create_graph=True)[0].square().sum()


PROGRAMS = {
    "a warm start's gradient": lambda: gradient(through_a_warm_start, 0 * a),
    "the gradient in M": lambda: gradient(lambda M: cost(a, M), M),
    "the gradient in reg": lambda: gradient(lambda reg: ot.sinkhorn2(a, b, M, reg), torch.tensor(0.5).double()),
    "jit.trace": lambda: torch.jit.trace(lambda a: ot.sinkhorn2(a, b, M, 0.5), a, check_trace=False)(b),
    "compile": lambda: torch.compile(lambda a: ot.sinkhorn2(a, b, M, 0.5, numItermax=2), backend="eager")(a),
    "func.grad": lambda: torch.func.grad(cost)(a),
    "func.grad on another cost": lambda: torch.func.grad(cost)(a, M**2),
    "func.grad of something else": lambda: torch.func.grad(lambda factor: factor * cost(a))(a[0]),
    "func.jvp": lambda: torch.func.jvp(cost, (a,), (b - a,))[1],
    "functional.jvp": lambda: torch.autograd.functional.jvp(cost, a, b - a)[1],
    "functional.jvp on another cost": lambda: torch.autograd.functional.jvp(lambda a: cost(a, M**2), a, b - a)[1],
    "forward mode": in_forward_mode,
    "a vectorised Jacobian": lambda: torch.autograd.functional.jacobian(cost, a, vectorize=True),
    "a Hessian": lambda: torch.autograd.functional.hessian(cost, a),
    "a Hessian with one tensor twice": lambda: torch.autograd.functional.hessian(lambda a: ot.sinkhorn2(a, a, M, 2), a),
    "a gradient penalty": lambda: gradient(with_a_gradient_penalty, a),
    "a view": lambda: cost(torch.complex(a, -a).conj().imag),
    "changing the loss in place": lambda: gradient(lambda a: cost(a).mul_(2), a),
    "the points of an empirical cost": lambda: gradient(
        lambda X: ot.bregman.empirical_sinkhorn2(X, X[:2].detach() + 0.5, 0.5, metric="cityblock"), X
    ),
    "emd2": lambda: gradient(lambda a: ot.emd2(a, b, M), a),
    "emd2 in the target": lambda: gradient(lambda b: ot.emd2(a, b, M), b),
    "emd": lambda: ot.emd(leaf(a), b, M).sum(axis=0),
    "an exact solve, which ignores detach": lambda: gradient(lambda a: ot.solve(M, a, b, grad="detach").value, a),
    "a lazy exact plan": lambda: ot.solve_sample(X, X, a, b, "cityblock", lazy=True).sparse_plan.to_dense().sum(0),
    "an exact solve": lambda: gradient(lambda a: ot.solve(M, a, b).value, a),
}


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning", "ignore:Sparse inv")
@pytest.mark.parametrize("program", PROGRAMS.values(), ids=PROGRAMS)
def test_a_program_that_pot_runs(program):
    ot.backend.get_backend_list()  # POT makes them at its first call, which torch.compile cannot follow
    expected = program()
    with fp.patch_pot():
        assert_allclose(program().detach(), expected.detach(), atol=1e-7)


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning", "ignore::DeprecationWarning")
def test_the_known_values(patched):
    assert_allclose(PROGRAMS["a warm start's gradient"](), [0.0945, 0.0430, -0.1375], atol=1e-4)
    traced = torch.jit.trace(lambda a: ot.sinkhorn2(a, b, M, 0.5, stopThr=0), a, check_trace=False)
    assert traced(b).item() == pytest.approx(0.0725, abs=1e-4)


def test_a_jax_program(patched):
    jax = optional("jax")
    a, b, M = map(jax.numpy.asarray, (T.a, T.b, T.dense))
    slope = jax.grad(lambda a: ot.sinkhorn2(a, b, M, 0.5, stopThr=1e-6))(a)
    assert float(slope[0] - slope[1]) == pytest.approx(0.984618, abs=1e-4)
    assert jax.jit(lambda factor: factor * ot.sinkhorn2(a, b, M, 0.5))(2.0) == pytest.approx(2 * 1.202894)


@pytest.mark.parametrize("error", [ValueError, TypeError, MemoryError])
def test_a_fault_of_ours_is_not_hidden(patched, at_any_size, monkeypatch, error):
    def fault(*_, **__):
        raise error("a slip")

    monkeypatch.setattr(sinkhorn, "read_arrays", fault)
    with pytest.raises(error, match="a slip"):
        ot.sinkhorn2(T.a, T.b, T.dense, 0.5)


def test_a_problem_that_cannot_fit_goes_to_pot(patched, monkeypatch, caplog):
    X, Y = np.full((2, 300, 2), 0.5)
    X[:, 0] = Y[:, 1] = np.arange(300)
    expected = fp.emd2_w1_grid([], [], fp.GridCost.from_points(X, Y))
    monkeypatch.setattr(memory, "machine_bytes", lambda: 10**4)
    caplog.set_level(logging.INFO, "finom_pot")
    assert ot.solve_sample(X, Y, metric="cityblock").value == pytest.approx(expected)
    assert re.match(r"ot\.solve_sample runs in POT: .* needs .* kB", caplog.messages[0])
