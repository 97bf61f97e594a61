"""With the defaults, a divergence and its gradient are within 2 % of the converged ones, or come with a warning."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import normalised, optional, three_nodes
from scipy.ndimage import gaussian_filter

import finom_pot as fp

T = three_nodes()


def picture(rng, shape):
    kind, noise = rng.integers(4), rng.random(shape)
    smooth = gaussian_filter(noise - 0.5, max(shape) / 12)
    smooth /= abs(smooth).max()
    return normalised([noise, 1.05 + smooth, np.exp(8 * smooth), np.maximum(smooth - smooth.mean(), 0)][kind])


def pair(rng, shape, closeness):
    b = picture(rng, shape)
    if closeness == "distant":
        return picture(rng, shape), b
    return np.roll(b, 1) if closeness == "shifted" else normalised(b * (1 + closeness * rng.uniform(-1, 1, shape))), b


def own_potential(a, reg):
    """The gradient of OT(a, a) / 2, by the symmetric iteration on logarithms. Each step halves its error."""
    f = np.zeros(a.shape)
    for _ in range(50):
        with np.errstate(divide="ignore"):
            sums = np.log(a) + f
        for _ in a.shape:
            sums, ramp = np.moveaxis(sums, 0, -1), np.arange(len(sums)) / reg
            from_above = np.logaddexp.accumulate((sums - ramp)[..., ::-1], -1)[..., ::-1]
            sums = np.logaddexp.accumulate(sums + ramp, -1) - ramp
            sums[..., :-1] = np.logaddexp(sums[..., :-1], from_above[..., 1:] + ramp[:-1])
        f = (f - sums) / 2
    return reg * f


def converged(a, b, M, reg):
    """From separate solves that run until rounding stops them. Returns the value, and the gradient in `a`."""
    weights = optional("torch").tensor(a, requires_grad=True)
    with warnings.catch_warnings(action="ignore"):
        cross, *own = (fp.solve_w1_grid(M, *pair, reg, tol=1e-17).value for pair in ((weights, b), (a, a), (b, b)))
    cross.backward()
    return cross.item() - sum(own) / 2, weights.grad.numpy() - own_potential(a, reg)


def by_default(a, b, M, reg, count):
    """The last pair of a batch whose other pairs are `a` against itself, and whether there was a warning."""
    weights = optional("torch").tensor(np.stack([a] * count), requires_grad=True)
    with warnings.catch_warnings(record=True, action="always") as heard:
        values = fp.solve_batch_w1_grid(M, reg, weights, np.stack([a] * (count - 1) + [b]), debias=True).value
    values.sum().backward()
    assert not values[:-1].any()
    assert not weights.grad[:-1].any()
    return values[-1].item(), weights.grad[-1].numpy(), bool(heard)


def assert_close_gradients(found, expected):
    found, expected = found - found.mean(), expected - expected.mean()
    assert np.linalg.norm(found - expected) <= 0.02 * np.linalg.norm(expected)


@settings(max_examples=settings.default.max_examples * 2 // 3)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(7,), (100,), (3000,), (8, 9), (28, 28), (48, 40), (6, 7, 8)]),
    st.sampled_from(["distant", "shifted", 0.3, 0.05, 1e-3]),
    st.floats(0, 1),
    st.integers(1, 17),
)
@example(0, (256, 256), 0.05, 0.2, 4)
@example(1, (256, 256), "distant", 0.15, 1)
@example(2, (256, 256), 0.3, 0.95, 5)
def test_a_debiased_loss_is_right_or_warns(seed, shape, closeness, position, count):
    (a, b), M = pair(np.random.default_rng(seed), shape, closeness), fp.GridCost.from_shape(shape)
    reg = 0.1 * (1e6 * max(shape)) ** position  # from a tenth of a pixel to 1e5 extents
    value, gradient, warned = by_default(a, b, M, reg, count)
    assert value >= 0
    if not warned:
        expected_value, expected_gradient = converged(a, b, M, reg)
        assert value == pytest.approx(expected_value, rel=0.02)
        assert_close_gradients(gradient, expected_gradient)
    assert not warned or reg > 50 * max(shape)  # only there does rounding drown such pairs


@pytest.fixture(scope="module")
def close_photographs():
    b = optional("skimage.data").camera()[::2, ::2] + 1.0
    return normalised(b * (1 + 0.05 * np.random.default_rng(0).uniform(-1, 1, b.shape))), normalised(b)


@pytest.mark.parametrize("count", [3, 4])
def test_close_photographs_in_a_batch_of_any_size(close_photographs, count):
    a, b = close_photographs
    values = fp.solve_batch_w1_grid(fp.GridCost.from_shape(a.shape), 4, [a] * count, b, debias=True).value
    assert values == pytest.approx([6.708e-5] * count, rel=1e-3)


def test_the_gradient_without_debiasing_is_right_too(close_photographs):
    torch, (a, b) = optional("torch"), close_photographs
    gradients = []
    for count, options in ((4, {}), (1, {"tol": 1e-12})):
        weights = torch.tensor(a, requires_grad=True)
        M = fp.GridCost.from_shape(a.shape)
        fp.solve_batch_w1_grid(M, 4, weights, np.stack([b] * count), **options).value.mean().backward()
        gradients.append(weights.grad.numpy())
    assert_close_gradients(*gradients)


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_a_large_reg(method):
    a = optional("torch").tensor(T.a, requires_grad=True)
    fp.solve_batch_w1_grid(T.M, 1e5, a, T.b, method=method, debias=True).value.backward()
    assert float(a.grad[2] - a.grad[0]) == pytest.approx(-2.40, abs=5e-3)


def test_a_divergence_that_rounding_drowns_warns():
    with pytest.warns(UserWarning, match="uncertain by about"):
        fp.sinkhorn_divergence_w1_grid(T.a, T.a + np.array([1e-6, -1e-6, 0]), T.M, 1e5)


@pytest.mark.parametrize("far", [1e20, -1e30])
@pytest.mark.parametrize(
    ("function", "travels"),
    [
        (lambda a, b, M: fp.sinkhorn2_w1_grid(a, b, M, 0.5), True),
        (lambda a, b, M: fp.solve_batch_w1_grid(M, 0.5, a, b, tol=1e-10).value[0], True),
        (lambda a, b, M: fp.sinkhorn_divergence_w1_grid(a, b, M, 0.5), False),
        (lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.5, unbalanced=1.0).value, False),
    ],
    ids=["cost", "value", "divergence", "unbalanced"],
)
def test_far_padding_has_the_gradient_of_near_padding(function, travels, far):
    def gradient(padding):
        a = optional("torch").tensor([0.5, 0.5, 0], dtype=float, requires_grad=True)
        function(a, [0.2, 0.8, 0], fp.GridCost([0, 1, padding])).backward()
        return a.grad.tolist()

    expected = gradient(np.sign(far) * 1000)
    assert gradient(far) == pytest.approx([*expected[:2], abs(far) if travels else expected[2]], rel=1e-6)
