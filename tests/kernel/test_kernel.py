"""The products, against dense matrices."""

import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import hostile_cases, output_of, random_case
from scipy.special import logsumexp

import finom_pot as fp
from finom_pot.core.arithmetic import exp, wide_exp
from finom_pot.core.axis_product import AxisKernel, Weighting
from finom_pot.core.layout import PackedLayout
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.core.wide import Wide
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.kernel import Kernel
from finom_pot.request.costs.grid_cost import read_cost


def log_product(M, reg, side, logs, threads=1):
    return Kernel(read_cost(M).geometry, reg, threads).log_product(side, logs)


def kernel_matrix(M, reg, side):
    """Column by column, from unit vectors."""
    units = np.where(np.eye(M.shape[1 - side]), 0, -np.inf)
    return np.exp(np.stack([log_product(M, reg, side, unit) for unit in units], axis=1))


def test_the_papers_example(instruction_set):
    x, y = np.array([1, 3, 7, 9, 12]), np.array([2, 5, 6, 9, 10])
    K = np.exp(-abs(x[:, None] - y))
    assert_allclose(kernel_matrix(fp.GridCost(x, y), 1.0, SOURCE), K, rtol=1e-14)
    assert_allclose(kernel_matrix(fp.GridCost(x, y), 1.0, TARGET), K.T, rtol=1e-14)
    signed = AxisKernel(0, y * 1.0, x * 1.0, 1.0, 1).product(Wide(np.eye(5)), Weighting.SIGN).value()
    assert (signed >= 0).sum(axis=1).tolist() == [0, 1, 3, 4, 5]  # its dividing index


@pytest.mark.parametrize("other_axes", [(), ([0.0],), ([0.0, 0.0],)], ids=["line", "flat axis", "grid"])
@pytest.mark.parametrize("direction", [1, -1], ids=["forward", "backward"])
def test_each_sweep_gives_its_triangle(instruction_set, direction, other_axes):
    """With all the mass on one side of a node, only one sweep reaches it."""
    rng = np.random.default_rng(0)
    x, y, v = np.sort(rng.random(150)), np.sort(rng.random(140)), rng.random(140)
    triangle = np.exp(-abs(x[:, None] - y) / 0.1) * (direction * (x[:, None] - y) > 0)
    copies = len(other_axes[0]) if other_axes else 1
    M = fp.GridCost((x, *other_axes), (y, *other_axes))
    for i in np.flatnonzero(triangle.any(axis=1)):
        logs = np.repeat(np.where(triangle[i] > 0, np.log(v / copies), -np.inf), copies)
        assert_allclose(np.exp(log_product(M, 0.1, SOURCE, logs)[i * copies]), triangle[i] @ v, rtol=1e-13)


@pytest.mark.parametrize("reg", [2e-3, 1.0, 1e5, 1e15, 1e18])
@pytest.mark.parametrize("same_nodes", [True, False], ids=["one mesh", "two meshes"])
def test_every_entry_on_a_grid_keeps_its_digits(instruction_set, reg, same_nodes):
    """A grid's sweeps meet at the middle node, and use 1 - decay², which cancels where nodes crowd or reg is large."""
    rng = np.random.default_rng(0)

    def crowded(size):
        return np.sort(rng.integers(0, 3, size) / 2 + rng.choice([0, 1e-16, 1e-15, 1e-8, 0.1], size) * rng.random(size))

    for inputs, outputs in itertools.product(range(1, 8), repeat=2):
        x = (crowded(inputs), crowded(2))
        M = fp.GridCost(x, x if same_nodes else (crowded(outputs), crowded(3)))
        K = np.exp(-np.asarray(M) / reg)
        for side, expected in zip(SIDES, (K, K.T), strict=True):
            assert_allclose(kernel_matrix(M, reg, side), expected, rtol=4e-15 + 1e-15 / reg, atol=1e-300)


@pytest.mark.parametrize("weighting", range(4))
def test_weighted_products(instruction_set, weighting):
    rng = np.random.default_rng(0)
    start, end = np.sort(rng.integers(0, 30, 21) / 10), np.sort(rng.integers(0, 30, 34) / 10)
    gaps, values = end[:, None] - start, rng.standard_normal((3, 21, 11))
    K = np.exp(-abs(gaps) / 0.3) * (abs(gaps) if weighting & Weighting.DISTANCE else 1)
    K *= np.sign(gaps) if weighting & Weighting.SIGN else 1
    found = AxisKernel(1, start, end, 0.3, 2).product(Wide(values), Weighting(weighting)).value()
    assert_allclose(found, K @ values, atol=1e-14)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "shapes",
    [((3001,), (2500,)), ((90, 70), (9, 17)), ((17, 19, 23), (5, 4, 3)), ((2, 3, 4, 5), (5, 4, 3, 2))],
    ids=str,
)
@pytest.mark.parametrize("reg", [0.05, 1e-8])
def test_products_at_any_reg(instruction_set, shapes, reg, threads):
    case, rng = random_case(*shapes), np.random.default_rng(1)
    for side, dense in zip(SIDES, (case.dense, case.dense.T), strict=True):
        logs = rng.standard_normal(dense.shape[1]) * 0.1 / reg
        expected = logsumexp(logs - dense / reg, axis=1)
        assert_allclose(log_product(case.M, reg, side, logs, threads), expected, rtol=0, atol=4e-15 / reg)


@pytest.mark.parametrize("shapes", [((30,), (41,)), ((9, 4), (3, 7)), ((3, 1, 5, 4), (6, 1, 2, 4))], ids=str)
@pytest.mark.parametrize("reg", [0.3, 1e-4])
def test_the_costs_of_a_stack_of_plans(instruction_set, shapes, reg):
    case, rng = random_case(*shapes), np.random.default_rng(1)
    log_u = rng.standard_normal((5, len(case.a))) / reg
    log_v = -logsumexp(log_u[..., None] - case.dense / reg, axis=1)
    plans = Coupling(read_cost(case.M).geometry, reg, (wide_exp(log_u), wide_exp(log_v)), 2)
    expected = (np.exp(log_u[..., None] + log_v[:, None] - case.dense / reg) * case.dense).sum(axis=(1, 2))
    assert_allclose(plans.cost(), expected, rtol=4e-15 / reg)
    assert plans[3].cost() == plans.cost()[3]


def test_a_far_offset_and_a_long_chain_cost_no_digits(instruction_set):
    x = 1e9 + np.sort(np.random.default_rng(0).random(20_000))
    logs = np.r_[0.0, np.full(len(x) - 1, -np.inf)]
    exact = -(mpmath.mpf(x[-1]) - mpmath.mpf(x[0])) / mpmath.mpf(0.01)
    assert abs(log_product(fp.GridCost(x), 0.01, SOURCE, logs)[-1] - exact) < 1e-13


@given(hostile_cases(), st.floats(-8, 1))
def test_the_two_products_are_adjoint(case, power):
    rng, reg = np.random.default_rng(0), case.extent * 10**power
    log_u, log_v = rng.standard_normal(len(case.a)), rng.standard_normal(len(case.b))
    forth = logsumexp(log_u + log_product(case.M, reg, SOURCE, log_v))
    back = logsumexp(log_v + log_product(case.M, reg, TARGET, log_u))
    assert_allclose(forth, back, rtol=1e-14, atol=1e-13)


def test_show_config_names_the_forced_instruction_set(instruction_set, capsys):
    fp.show_config()
    assert f"instruction set: {instruction_set} " in capsys.readouterr().out


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("FINOM_POT_SIMD", "mmx")
    with pytest.raises(ValueError, match=r"FINOM_POT_SIMD is 'mmx'.*portable"):
        fp.sinkhorn_w1_grid([], [], fp.GridCost([0, 1]), 1)


def test_omp_num_threads_is_honoured():
    assert "threads: 1" in output_of("import finom_pot; finom_pot.show_config()", OMP_NUM_THREADS="1")


def test_exp_against_mpmath(instruction_set):
    logs = np.r_[np.random.default_rng(0).uniform(-700, 700, 203), 0]
    assert_allclose(exp(logs), [float(mpmath.exp(x)) for x in logs], rtol=5e-16)
    assert_array_equal(exp(np.array([-np.inf, -1e300, -800, 800, np.inf, np.nan])), [0, 0, 0, np.inf, np.inf, np.nan])
    huge = wide_exp(1e5 * logs)
    with mpmath.workdps(40):
        for x, mantissa, exponent in zip(1e5 * logs, huge.mantissa, huge.exponent, strict=True):
            assert abs(mpmath.ldexp(mantissa, int(exponent)) / mpmath.exp(x) - 1) < 1e-14


WRONG_BUFFERS = {
    "a short vector": lambda native, full: native.absorbing(SOURCE, Wide(full, full[:-1])),
    "another dtype": lambda native, full: native.absorbing(SOURCE, Wide(full, full.astype("f4"))),
    "another layout": lambda native, full: native.log_product(
        SOURCE, [PackedLayout(3, np.arange(3), 1)] * 2, [None] * 2, full
    ),
    "a slot past the end": lambda *_: PackedLayout(3, np.arange(4), 1),
    "too few values": lambda *_: PackedLayout(4, np.arange(4), 1).pack(np.ones(3), 0),
    "no exponents": lambda native, full: native.solve_line([Wide(full)] * 2, [full] * 2, [full] * 2),
    "too few nodes": lambda *_: AxisKernel(0, np.arange(4.0), np.arange(4.0), 1, 1).product(Wide(np.ones(3))),
}


@pytest.mark.parametrize("call", WRONG_BUFFERS.values(), ids=WRONG_BUFFERS)
def test_a_wrong_buffer_never_reaches_c(call):
    native = Kernel(read_cost(fp.GridCost.from_shape(40)).geometry, 1.0, 1).native(wide=True)
    with pytest.raises(BufferError, match="the C core expects"):
        call(native, np.zeros(native.sizes[SOURCE]))
