"""Every function that returns a cost or a value, under autograd, torch.func and JAX, against central differences."""

import gc
import tracemalloc
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional, output_of, random_case, three_nodes

import finom_pot as fp

torch, jax = optional("torch"), optional("jax")

CASE, TIGHT = random_case((3, 2), (2, 4)), 1e-13
T = three_nodes()


def batch(a, b, M, reg, **options):
    return fp.solve_batch_w1_grid(
        M, reg, a.reshape(1, 3, 2)[np.zeros(2, int)], b.reshape(1, 8)[:, np.c_[0:8, 7:-1:-1].T][0], tol=TIGHT, **options
    )


def all_pairs(a, b, M, reg):
    return fp.pairwise_w1_grid(a[np.c_[0:6, 5:-1:-1]], M, reg, b[np.c_[0:8, 7:-1:-1, 0:8]], stopThr=TIGHT)


OF_A_COST = {
    "sinkhorn2": lambda a, b, M: fp.sinkhorn2_w1_grid(a, b, M, 0.3, stopThr=TIGHT),
    "sinkhorn2, a batch": lambda a, b, M: fp.sinkhorn2_w1_grid(
        a, b[np.c_[0:8, 7:-1:-1]], M, 0.3, "auto", stopThr=TIGHT
    ),
    "unbalanced2": lambda a, b, M: fp.sinkhorn_unbalanced2_w1_grid(a, 2 * b, M, 0.3, 1.0, "auto", stopThr=TIGHT),
    "divergence": lambda a, b, M: fp.sinkhorn_divergence_w1_grid(a, b, M, 0.3, stopThr=TIGHT),
    "solve": lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.3, tol=TIGHT).value,
    "solve, linear": lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.3, tol=TIGHT).value_linear,
    "solve, TV": lambda a, b, M: fp.solve_w1_grid(M, a, 2 * b, unbalanced=0.2, unbalanced_type="TV").value,
    "emd2": fp.emd2_w1_grid,
    "batch": lambda a, b, M: batch(a, b, M, 0.3).value,
    "batch, linear": lambda a, b, M: batch(a, b, M, 0.3).value_linear,
    "batch, debiased": lambda a, b, M: batch(a, b, M, 0.3, debias=True).value,
    "batch, exact": lambda a, b, M: batch(a, b, M, None).value,
    "pairwise": lambda a, b, M: all_pairs(a, b, M, 0.3),
    "pairwise, exact": lambda a, b, M: all_pairs(a, b, M, None),
}
FUNCTIONS = {
    name: lambda a, b, x, function=function: function(a, b, fp.GridCost((x, CASE.x[1]), CASE.y) * 1.5)
    for name, function in OF_A_COST.items()
} | {"w1_distance": lambda a, b, x: fp.w1_distance(a, 3 * b, (x, CASE.x[1]), CASE.y, period=(0.9, None))}
over_functions = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)

INPUTS = CASE.a, CASE.b, CASE.x[0]
OTHERS = CASE.a[::-1].copy(), np.roll(CASE.b, 1), CASE.x[0] + np.array([0.1, -0.05, 0.2])


def jacobians(function, inputs, step=1e-6):
    def slope(k, unit):
        ahead, behind = (function(*inputs[:k], inputs[k] + s * unit, *inputs[k + 1 :]) for s in (step, -step))
        return (ahead - behind) / (2 * step)

    return [np.stack([slope(k, unit) for unit in np.eye(len(each))], axis=-1) for k, each in enumerate(inputs)]


def assert_all_close(found, expected):
    for each, wanted in zip(found, expected, strict=True):
        assert_allclose(each, wanted, atol=2e-7)


def check_transformations(function, convert, grad, jacrev, vmap):
    inputs, expected, every = [*map(convert, INPUTS)], jacobians(function, INPUTS), (0, 1, 2)
    assert_all_close(jacrev(function, every)(*inputs), expected)
    total = grad(lambda *given: function(*given).sum(), every)
    sums = [each.reshape(-1, each.shape[-1]).sum(axis=0) for each in expected]
    assert_all_close(total(*inputs), sums)
    for k in every:  # mapped over each input in turn, on its last axis
        moved = [*INPUTS[:k], OTHERS[k], *INPUTS[k + 1 :]]
        stacked, axes = (
            [*inputs[:k], convert(np.c_[INPUTS[k], OTHERS[k]]), *inputs[k + 1 :]],
            tuple(1 if j == k else None for j in every),
        )
        assert_all_close(vmap(function, axes)(*stacked), [function(*INPUTS), function(*moved)])
        assert_all_close([each[0] for each in vmap(total, axes)(*stacked)], sums)
    twice = [convert(np.stack([each, each])) for each in INPUTS]
    assert_all_close([each[1] for each in grad(lambda *given: vmap(function)(*given).sum(), every)(*twice)], sums)


@over_functions
def test_autograd(function):
    inputs = tuple(map(torch.tensor, INPUTS))
    assert_all_close(torch.autograd.functional.jacobian(function, inputs, vectorize=True), jacobians(function, INPUTS))


@over_functions
def test_torch_func(function):
    check_transformations(function, torch.tensor, torch.func.grad, torch.func.jacrev, torch.func.vmap)


@pytest.fixture
def double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@over_functions
def test_jax(function, double_precision):
    def jitted(transformation):
        return lambda *arguments: jax.jit(transformation(*arguments))

    check_transformations(function, jax.numpy.asarray, jitted(jax.grad), jitted(jax.jacrev), jitted(jax.vmap))


def cost(a, M=T.M):
    return fp.sinkhorn2_w1_grid(a, T.b, M, 0.5)


def test_jax_in_float32_and_without_jit():
    value, slope = jax.value_and_grad(cost)(jax.numpy.asarray(T.a))
    assert (value.dtype, slope.dtype) == (np.float32, np.float32)
    assert (value, slope[0] - slope[1]) == pytest.approx((1.202894, 0.984618), abs=1e-5)
    assert not jax.grad(lambda a: fp.solve_w1_grid(T.M, a, T.b, grad="detach").value)(jax.numpy.asarray(T.a)).any()


def test_jax_in_float64_for_one_block():
    with jax.enable_x64():
        slope = jax.jit(jax.grad(cost))(jax.numpy.asarray(T.a))
        assert (slope.dtype, float(slope[0] - slope[1])) == (np.float64, pytest.approx(0.984618, abs=1e-6))


def test_points_and_a_dense_constant_under_a_transformation():
    X, a = np.array([[0.0, 0], [1, 0], [1, 2]]), torch.tensor(T.a)
    for library, grad in ((torch, torch.func.grad), (jax.numpy, jax.grad)):
        slopes = grad(lambda X: fp.emd2_w1_grid([], [], fp.GridCost.from_points(X, [[0.5, 1]])))(library.asarray(X))
        assert_allclose(3 * slopes, [[-1, -1], [1, -1], [1, 1]], rtol=1e-6)
    slope = torch.func.grad(lambda a: cost(a, 1 * torch.tensor(T.dense)))(a)
    assert float(slope[0] - slope[1]) == pytest.approx(0.984618, abs=1e-6)


def test_bad_numbers_raise_once_they_arrive():
    bad = np.stack([T.a, [np.nan, 0, 1]])
    with pytest.raises(ValueError, match="is nan, in row 1"):
        torch.func.vmap(cost)(torch.tensor(bad))
    with pytest.raises(Exception, match="is nan, in row 1"):
        jax.jit(jax.vmap(cost))(jax.numpy.asarray(bad)).block_until_ready()


UNSERVED_IN_JAX = {
    "a plan": lambda a: fp.sinkhorn_w1_grid(a, T.b, T.M, 0.5).cost(),
    "a dense M": lambda a: cost(T.a, a[0] * T.dense),
    "reg": lambda a: fp.sinkhorn2_w1_grid(T.a, T.b, T.M, a[0]),
    "potentials": lambda a: fp.solve_w1_grid(T.M, a, T.b).potential_a[0],
    "a barycenter": lambda a: fp.barycenter_w1_grid(a[:, None], T.M, 0.5)[0],
    "the entries of a GridCost": lambda a: fp.GridCost(a).max(),
}


@pytest.mark.parametrize("function", UNSERVED_IN_JAX.values(), ids=UNSERVED_IN_JAX)
def test_what_jax_is_not_served_raises(function):
    with pytest.raises(ValueError, match="no gradient"):
        jax.grad(function)(jax.numpy.asarray(T.a))


def test_a_second_derivative_in_jax_raises():
    with pytest.raises(ValueError, match="JVP"):
        jax.hessian(cost)(jax.numpy.asarray(T.a))


@pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning", "ignore::UserWarning:torch"
)
def test_a_compiled_program_is_right_and_a_traced_one_is_refused():
    a = torch.tensor(T.a, requires_grad=True)
    compiled = torch.compile(lambda a: 2 * cost(a), backend="eager")
    compiled(a).backward()
    assert (float(a.grad[0] - a.grad[1]), compiled(torch.tensor(T.b)).item()) == pytest.approx(
        (2 * 0.984618, 2 * 0.072529), abs=1e-5
    )
    with pytest.raises(ValueError, match="would freeze its result"):
        torch.jit.trace(cost, a.detach())


def test_a_kept_graph_can_be_used_again_and_a_value_read_later():
    a = torch.tensor(T.a, requires_grad=True)
    result = fp.solve_w1_grid(T.M, a, T.b, 0.5)
    with torch.no_grad():
        assert result.value_linear.item() == pytest.approx(1.202894, abs=1e-6)
    first, second = (torch.autograd.grad(result.value_linear, a, retain_graph=True)[0] for _ in range(2))
    assert first.tolist() == second.tolist()
    assert float(first[0] - first[1]) == pytest.approx(0.984618, abs=1e-6)


LOSSES = {
    "sinkhorn2": lambda a, b, M: fp.sinkhorn2_w1_grid(a, b, M, 5000.0),
    "batch": lambda a, b, M: fp.solve_batch_w1_grid(M, 5000.0, a, b).value.sum(),
    "exact": lambda a, b, M: fp.w1_distance(a, b),
}


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_a_kept_loss_lets_go_of_its_inputs_and_its_solution(loss):
    size, kept = 20_000, []
    logits, M = torch.zeros(size, dtype=torch.float64, requires_grad=True), fp.GridCost.from_shape(size)

    def step():
        kept.append(loss(logits.softmax(0), torch.linspace(0, 1, size).double().softmax(0), M))
        kept[-1].backward()

    def large_tensors():
        return sum(type(each) is torch.Tensor and each.numel() >= size for each in gc.get_objects())

    step()
    gc.collect()
    gc.disable()  # so that nothing waits for a collection either
    tracemalloc.start()
    try:
        before = large_tensors()
        for _ in range(5):
            step()
        assert tracemalloc.get_traced_memory()[0] < 8 * size
        assert large_tensors() == before
    finally:
        tracemalloc.stop()
        gc.enable()


COMPILER_NOISE = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning:torch")


def value_and_gradients(function, inputs):
    leaves = [torch.tensor(each, requires_grad=True) for each in inputs]
    value = function(*leaves)
    return [value.detach(), *torch.autograd.grad(value.sum(), leaves)]


@COMPILER_NOISE
@pytest.mark.parametrize("name", FUNCTIONS)
def test_compiled_with_the_cost_made_inside_or_outside(name):
    M = fp.GridCost(CASE.x, CASE.y)
    outside = OF_A_COST.get(name, lambda a, b, _: fp.w1_distance(a, b, CASE.x, CASE.y))
    for function, inputs in ((FUNCTIONS[name], INPUTS), (lambda a, b: outside(a, b, M), INPUTS[:2])):
        torch.compiler.reset()
        compiled = torch.compile(lambda *given, function=function: 2 * function(*given), backend="aot_eager")
        expected = [2 * each for each in value_and_gradients(function, inputs)]
        for _ in range(2):
            assert_all_close(value_and_gradients(compiled, inputs), expected)


@COMPILER_NOISE
@pytest.mark.parametrize("make", [fp.GridCost.from_shape, lambda n: fp.GridCost.from_points(np.arange(n)).T / 1])
def test_the_readmes_loss_when_compiled(make):
    torch.manual_seed(0)
    logits, target = torch.randn(32, 100).numpy(), torch.randn(32, 100).softmax(1)

    def loss(logits):
        return fp.solve_batch_w1_grid(make(100), 2.0, logits.softmax(1), target, debias=True).value.mean()

    torch.compiler.reset()
    found = value_and_gradients(torch.compile(loss, backend="aot_eager"), [logits])
    assert found[0].item() == pytest.approx(3.42088, abs=1e-5)
    assert_all_close(found, value_and_gradients(loss, [logits]))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["w1_distance", "sinkhorn2", "patched"])
def test_a_backward_pass_inside_a_compiled_step_is_not_traced(name, patched):
    target = torch.tensor(T.b)
    loss_of = {
        "w1_distance": lambda a: fp.w1_distance(a, target, T.x),
        "sinkhorn2": lambda a: fp.sinkhorn2_w1_grid(a, target, T.M, 0.5),
        "patched": lambda a: ot.sinkhorn2(a, target, T.M, 0.5),
    }[name]
    graphs = []

    def step(logits):
        loss_of(logits.softmax(0)).backward()

    def keep(graph, _):
        graphs.append(graph)
        return graph

    eager, compiled = (torch.tensor(T.a, requires_grad=True) for _ in range(2))
    step(eager)
    torch.compiler.reset()
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", UserWarning)
        torch.compile(step, backend=keep)(compiled)
    assert_allclose(compiled.grad, eager.grad)
    assert [str(each.message) for each in heard if ".grad attribute" not in str(each.message)] == []
    assert len(graphs) == 1  # the softmax


@pytest.mark.parametrize("reg", [None, 0.5])
def test_a_value_first_read_in_inference_mode(reg):
    a = torch.tensor(T.a, requires_grad=True)
    result = fp.solve_w1_grid(T.M, a, T.b, reg)
    with torch.inference_mode():
        assert result.value_linear.item() == pytest.approx(1.2, abs=0.01)
    result.value_linear.backward()
    assert float(a.grad[0] - a.grad[1]) == pytest.approx(0.984618 if reg else 1, abs=1e-6)


def test_eager_jax_compiles_and_keeps_nothing_for_a_step(caplog):
    a = jax.numpy.asarray(np.stack([T.a, T.b]))

    def step():
        jax.grad(cost)(a[0]), jax.vmap(jax.grad(cost))(a)

    with jax.checking_leaks():  # which turns JAX's own caches off
        jax.grad(cost)(a[0]), jax.jit(jax.grad(cost))(a[0])
    step()
    gc.collect()
    arrays = len(jax.live_arrays())
    with jax.log_compiles():
        step()
    gc.collect()
    assert (caplog.messages, len(jax.live_arrays())) == ([], arrays)


def test_jax_on_several_devices():
    source = """
        import contextlib, jax, numpy as np, finom_pot as fp
        from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
        A, B = np.random.default_rng(0).dirichlet(np.ones(5), (2, 4)).astype("f4")
        values = lambda a, b: fp.solve_batch_w1_grid(fp.GridCost.from_shape(5), 1.0, a, b, debias=True).value
        slopes = lambda function: jax.grad(lambda *given: function(*given).sum(), (0, 1))
        expected = values(A, B[0]), *slopes(values)(A, B[0])
        for kind, enter in ((AxisType.Auto, contextlib.nullcontext), (AxisType.Explicit, jax.set_mesh)):
            mesh = jax.make_mesh((2,), ("i",), axis_types=(kind,))
            a, b = jax.device_put(A, NamedSharding(mesh, P("i"))), jax.device_put(B[0], NamedSharding(mesh, P()))
            mapped = jax.shard_map(values, mesh=mesh, in_specs=(P("i"), P()), out_specs=P("i"))
            with enter(mesh):
                for function in (values, mapped, jax.jit(mapped)):
                    found = function(a, b) + 0 * a[:, 0], *slopes(function)(a, b)
                    print(all(np.allclose(*pair, atol=1e-5) for pair in zip(found, expected)), end=" ")
    """
    assert output_of(source, XLA_FLAGS="--xla_force_host_platform_device_count=2").split() == ["True"] * 6
