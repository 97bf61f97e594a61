import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional, points_of, random_case, three_nodes

import finom_pot as fp

torch = optional("torch")

TIGHT = 1e-14
FUNCTIONS = {
    "cost": lambda a, b, M, reg: fp.sinkhorn2_w1_grid(a, b, M, reg, "auto", stopThr=TIGHT),
    "KL": lambda a, b, M, reg: fp.solve_w1_grid(M, a, b, reg, tol=TIGHT).value,
    "entropy": lambda a, b, M, reg: fp.solve_w1_grid(M, a, b, reg, reg_type="entropy", tol=TIGHT).value,
    "value_linear": lambda a, b, M, reg: fp.solve_w1_grid(M, a, b, reg, tol=TIGHT).value_linear,
    "divergence": lambda a, b, M, reg: fp.sinkhorn_divergence_w1_grid(a, b, M, reg, stopThr=TIGHT),
} | {
    f"unbalanced {reg_type} {cost} {reg_m}": lambda a, b, M, reg, options=(reg_m, "auto", reg_type, None, None, cost): (
        fp.sinkhorn_unbalanced2_w1_grid(a, b if options[0] == np.inf else 2 * b, M, reg, *options, stopThr=TIGHT)
    )
    for reg_type in ("kl", "entropy")
    for cost in ("linear", "total")
    for reg_m in ((0.5, 2.0), (np.inf, 1.0), np.inf)
}
over_functions = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def leaves(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


@over_functions
@pytest.mark.parametrize("shapes", [((6,), (5,)), ((3, 2), (2, 4))], ids=str)
def test_finite_differences_in_weights_and_nodes(function, shapes):
    case, ndim = random_case(*shapes), len(shapes[0])

    def of_all(a, b, *axes):
        return function(a, b, fp.GridCost(axes[:ndim], axes[ndim:]) * 1.5, 0.2)

    assert torch.autograd.gradcheck(of_all, leaves(2 * case.a, 2 * case.b, *case.x, *case.y), atol=1e-7, rtol=1e-6)


@over_functions
def test_finite_differences_on_shared_nodes_and_shaped_weights(function):
    case = random_case((3, 2))
    arguments = leaves(case.a.reshape(3, 2), case.b.reshape(3, 2), *case.x)
    assert torch.autograd.gradcheck(
        lambda a, b, *x: function(a, b, fp.GridCost(x), 0.2), arguments, atol=1e-7, rtol=1e-6
    )


@pytest.mark.parametrize("name", ["cost", "KL", "divergence"])
@pytest.mark.parametrize("shapes", [((30,), (25,)), ((5, 4), (4, 6))], ids=str)
def test_a_directional_derivative_at_small_reg(name, shapes):
    case, reg = random_case(*shapes), 1e-4
    (a,), b = leaves(case.a), torch.tensor(case.b)
    direction = torch.tensor(case.a[::-1] - case.a)
    (gradient,) = torch.autograd.grad(FUNCTIONS[name](a, b, case.M, reg), a)
    ahead, behind = (FUNCTIONS[name](a.detach() + step * direction, b, case.M, reg) for step in (1e-6, -1e-6))
    assert float(gradient @ direction) == pytest.approx(float(ahead - behind) / 2e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "pots"),
    [
        ("cost", lambda a, b, M: ot.sinkhorn2(a, b, M, 0.2, stopThr=0, numItermax=400)),
        ("KL", lambda a, b, M: ot.solve(M, a, b, 0.2, tol=1e-15).value),
        ("entropy", lambda a, b, M: ot.solve(M, a, b, 0.2, reg_type="entropy", tol=1e-15).value),
    ],
)
def test_against_pots_unrolled_autodiff(name, pots):
    case = random_case((4, 3), (3, 5))
    inputs = a, b, X, Y = leaves(case.a, case.b, points_of(case.x), points_of(case.y))
    found = torch.autograd.grad(FUNCTIONS[name](a, b, fp.GridCost.from_points(X, Y), 0.2), inputs)
    expected = torch.autograd.grad(pots(a, b, ot.dist(X, Y, "cityblock")), inputs)
    for gradient, pots_gradient in zip(found, expected, strict=True):
        assert_allclose(gradient, pots_gradient, atol=1e-8)


def test_a_batch():
    case = random_case((5,), (4,))
    arguments = leaves(case.a, np.stack([case.b, case.b[::-1]], axis=1), case.x[0])
    function = FUNCTIONS["cost"]
    assert torch.autograd.gradcheck(lambda a, b, x: function(a, b, fp.GridCost(x, case.y), 0.2), arguments, atol=1e-7)


@over_functions
@pytest.mark.parametrize("reg", [0.2, 1e-3])
def test_gradients_are_finite_at_zero_weights(function, reg):
    case = random_case((4, 5), (5, 3), zeros=0.4)
    inputs = a, b, x = leaves(case.a, case.b, case.x[0])
    for gradient in torch.autograd.grad(function(a, b, fp.GridCost((x, case.x[1]), case.y), reg), inputs):
        assert gradient.isfinite().all()


@pytest.mark.parametrize("name", ["cost", "KL", "divergence"])
def test_a_zero_weight_has_the_slope_of_adding_mass(name):
    M, b = fp.GridCost([0, 1, 3]), torch.tensor([0.1, 0.3, 0.6], dtype=torch.float64)
    (a,), direction = leaves(np.array([0.6, 0, 0.4])), torch.tensor([-1.0, 1, 0], dtype=torch.float64)
    value = FUNCTIONS[name](a, b, M, 0.5)
    slope = (FUNCTIONS[name](a.detach() + 1e-7 * direction, b, M, 0.5) - value.detach()) / 1e-7
    assert float(torch.autograd.grad(value, a)[0] @ direction) == pytest.approx(float(slope), abs=1e-4)


def test_a_slope_that_would_overflow_stays_finite():
    a = torch.tensor([1.0, 0, 0], requires_grad=True)
    result = fp.solve_w1_grid(three_nodes().M, a, [0, 0, 1], 1e-4, unbalanced=1e-3)
    assert all(torch.autograd.grad(value, a)[0].isfinite().all() for value in (result.value, result.value_linear))


def test_weights_may_be_overwritten_before_the_backward_pass():
    case = three_nodes()
    (a,), b = leaves(case.a), torch.tensor(case.b)
    (expected,), cost = (
        torch.autograd.grad(FUNCTIONS["cost"](a, b, case.M, 0.5), a),
        FUNCTIONS["cost"](a, b, case.M, 0.5),
    )
    b.copy_(b.flip(0))
    assert_allclose(torch.autograd.grad(cost, a)[0], expected)


def test_a_cost_whose_nodes_have_moved_is_refused():
    (x,) = leaves(three_nodes().x[0])
    M = fp.GridCost(x, [0, 2])
    fp.sinkhorn2_w1_grid([], [], M, 0.5).backward()
    torch.optim.SGD([x], lr=0.1).step()
    with pytest.raises(ValueError, match="Make the GridCost again"):
        fp.sinkhorn2_w1_grid([], [], M, 0.5)


def test_float32_and_detach():
    case = three_nodes()
    a, b = torch.tensor(case.a, dtype=torch.float32, requires_grad=True), torch.tensor(case.b, dtype=torch.float32)
    value = fp.solve_w1_grid(case.M, a, b, 0.5).value
    assert value.dtype == torch.autograd.grad(value, a)[0].dtype == torch.float32
    assert not fp.solve_w1_grid(case.M, a, b, 0.5, grad="detach").value.requires_grad


UNSUPPORTED = {
    "a plan": lambda a, b, M: fp.sinkhorn_w1_grid(a, b, M, 0.5),
    "a dense M": lambda a, b, M: fp.sinkhorn2_w1_grid(b, b, torch.tensor(M[:]) * a[0], 0.5),
    "reg": lambda a, b, M: fp.sinkhorn2_w1_grid(b, b, M, a[0]),
    "a factor of M": lambda a, b, M: M * a[0],
    "the plan of solve": lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.5).plan.sum().backward(),
    "potentials": lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.5).potential_a.sum().backward(),
    "an operand": lambda a, b, M: fp.sinkhorn_w1_grid(b, b, M, 0.5) @ a,
    "a barycenter": lambda a, b, M: fp.barycenter_w1_grid(torch.stack([a, b], dim=1), M, 0.5),
    "an exact plan": lambda a, b, M: fp.emd_w1_grid(a, b, M),
    "nodes of a plan": lambda a, b, M: fp.sinkhorn_w1_grid(b, b, fp.GridCost(a), 0.5),
    "a plan under torch.func": lambda a, b, M: torch.func.grad(lambda a: fp.sinkhorn_w1_grid(a, b, M, 0.5).cost())(a),
    "a log under torch.func": lambda a, b, M: torch.func.vmap(
        lambda a: fp.sinkhorn2_w1_grid(a, b, M, 0.5, log=True)[0]
    )(a[None]),
    "forward mode": lambda a, b, M: torch.func.jvp(lambda a: fp.sinkhorn2_w1_grid(a, b, M, 0.5), (a.detach(),), (b,)),
    "a Hessian": lambda a, b, M: torch.func.jacrev(torch.func.grad(lambda a: fp.sinkhorn2_w1_grid(a, b, M, 0.5)))(a),
    "a list of tensors": lambda a, b, M: fp.sinkhorn2_w1_grid(list(a), b, M, 0.5),
    "second order": lambda a, b, M: (
        torch.autograd.grad(fp.sinkhorn2_w1_grid(a, b, M, 0.5), a, create_graph=True)[0].sum().backward()
    ),
}


@pytest.mark.parametrize("call", UNSUPPORTED.values(), ids=UNSUPPORTED)
def test_no_gradient_is_dropped_in_silence(call):
    case = three_nodes()
    with pytest.raises(ValueError, match="no gradient"):
        call(*leaves(case.a), torch.tensor(case.b), case.M)


@pytest.mark.parametrize(("reg", "penalty"), [(3.0, 1.0), (1e8, 1.0), (1e9, 1.0), (1.0, 1e-14)])
@pytest.mark.parametrize("reg_type", ["kl", "entropy"])
@pytest.mark.parametrize("cost", ["linear", "total"])
def test_a_penalty_far_below_reg_keeps_the_digits_of_the_gradient(reg, penalty, reg_type, cost):
    rng = np.random.default_rng(0)
    x, (a, b) = rng.random(7), rng.uniform(0.1, 0.3, (2, 7))

    def dense(a, b):
        """Sinkhorn's iterations for the plan R exp(f + g - M / reg), each of which shrinks the error fourfold."""
        M = torch.tensor(np.abs(x[:, None] - x))
        R = torch.outer(a, b) if reg_type == "kl" else torch.ones_like(M)
        K, power, v = R * torch.exp(-M / reg), penalty / (penalty + reg), torch.ones_like(b)
        for _ in range(30):
            u = (a / (K @ v)) ** power
            v = (b / (u @ K)) ** power
        P = u[:, None] * K * v
        if cost == "linear":
            return (P * M).sum()
        return (P * M).sum() + reg * kl(P, R) + penalty * (kl(P.sum(1), a) + kl(P.sum(0), b))

    def kl(p, q):
        return (p * torch.log(p / q) - p + q).sum()

    def ours(a, b):
        options = {"reg_type": reg_type, "returnCost": cost, "stopThr": 1e-13, "numItermax": 30, "warn": False}
        return fp.sinkhorn_unbalanced2_w1_grid(a, b, fp.GridCost(x), reg, penalty, **options)

    weights = leaves(a, b)
    found, expected = (torch.cat(torch.autograd.grad(each(*weights), weights)) for each in (ours, dense))
    assert (found - expected).abs().max() < 1e-4 * expected.abs().max() + 1e-14
