"""Ordinary data is solved as it comes, and an error's advice is the cure."""

import numpy as np
import ot
import pytest
from reference import optional, points_of, three_nodes

import finom_pot as fp
from finom_pot.core.machine import system

T = three_nodes()


def test_sums_in_half_precision():
    a, b = T.a.astype("f2"), T.b.astype("f2")
    assert fp.sinkhorn2_w1_grid(a, b, T.M, 0.5) == pytest.approx(1.202894, abs=2e-3)
    assert fp.emd2_w1_grid(a, b, T.M) == pytest.approx(1.2, abs=2e-3)
    assert fp.barycenter_w1_grid(np.c_[a, b, a], T.M, 0.5, T.b.astype("f2")).sum() == pytest.approx(1, abs=2e-3)
    with pytest.raises(ValueError, match="masses differ"):
        fp.emd2_w1_grid(a, b * np.float16(1.01), T.M)


def test_a_softmax_of_many_pixels():
    torch = optional("torch")
    a = (3 * torch.randn(512 * 512, generator=torch.Generator().manual_seed(0))).softmax(0)
    M = fp.GridCost.from_shape(512 * 512)
    assert abs(a.double().sum() - 1) > 1e-5
    assert fp.emd2_w1_grid(a, [], M).item() == pytest.approx(fp.w1_distance(a.double(), None).item(), rel=1e-3)
    with pytest.raises(ValueError, match="masses differ"):
        fp.emd2_w1_grid(1.03 * a, [], M)
    assert (
        fp.emd2_w1_grid(*(torch.tensor(each, dtype=torch.bfloat16) for each in (T.a, T.b)), T.M).dtype == torch.bfloat16
    )


def test_a_float32_stack_divided_by_its_own_sums():
    A = np.random.default_rng(0).random((1_000_000, 3), "f4")
    A /= A.sum(axis=0)
    assert np.ptp(A.sum(axis=0, dtype="f8")) > 1e-5
    M = fp.GridCost.from_shape(len(A))
    assert fp.pairwise_w1_grid(A, M)[0, 1] == pytest.approx(fp.w1_distance(A[:, 0], A[:, 1]), rel=1e-3)
    assert fp.barycenter_w1_grid(A, M, 1e5).sum(dtype="f8") == pytest.approx(1, abs=1e-3)


def test_points_in_meshgrids_default_order():
    X, (a, b) = points_of(([0, 1, 2], [0, 10]), "xy"), np.eye(6)[[0, 5]].reshape(2, 2, 3)
    for M in (fp.GridCost.from_points(X), ot.dist(X, metric="cityblock")):
        assert fp.sinkhorn2_w1_grid(a, b, M, 0.5) == pytest.approx(12) == fp.emd2_w1_grid(a, b, M)
        assert fp.barycenter_w1_grid(np.dstack([a, b]), M, 0.5).shape == (2, 3)
        with pytest.raises(ValueError, match=r"grid of shape \(2, 3\)"):
            fp.emd2_w1_grid(a.T, b.T, M)


PADDED = {
    "sinkhorn2": lambda a, b, M: fp.sinkhorn2_w1_grid(a, b, M, 0.5),
    "auto": lambda a, b, M: fp.sinkhorn_w1_grid(a, b, M, 0.5, "auto", verbose=True).cost(),
    "solve": lambda a, b, M: fp.solve_w1_grid(M, a, b, 0.5).value,
    "batch": lambda a, b, M: fp.solve_batch_w1_grid(M, 0.5, [a, b], b, tol=1e-10).value[0],
    "unbalanced": lambda a, b, M: fp.sinkhorn_unbalanced2_w1_grid(a, b, M, 0.5, 1, "auto", stopThr=1e-10),
    "divergence": lambda a, b, M: fp.sinkhorn_divergence_w1_grid(a, b, M, 0.5),
    "pairwise": lambda a, b, M: fp.pairwise_w1_grid(np.c_[a, b], M, 0.5)[0, 1],
    "barycenter": lambda a, b, M: fp.barycenter_w1_grid(np.c_[a, b], M, 0.5, stopThr=1e-10)[0],
    "exact": fp.emd2_w1_grid,
}


@pytest.mark.parametrize("solve", PADDED.values(), ids=PADDED)
@pytest.mark.parametrize("far", [1e20, -1e300, 1e12, -1e12])
def test_a_far_node_without_mass_changes_nothing(solve, far):
    expected = solve([0.5, 0.5], [0.2, 0.8], fp.GridCost([0, 1]))
    assert solve([0.5, 0.5, 0], [0.2, 0.8, 0], fp.GridCost([0, 1, far])) == pytest.approx(expected, abs=1e-8)
    assert solve is not PADDED["sinkhorn2"] or expected == pytest.approx(0.311502, abs=1e-6)


def test_a_far_node_with_mass_is_still_refused():
    with pytest.raises(ValueError, match="cannot resolve"):
        fp.sinkhorn2_w1_grid([0.5, 0.4, 0.1], [0.2, 0.8, 0], fp.GridCost([0, 1, 1e20]), 0.5)


def test_nan_gets_advice_that_cures():
    with pytest.raises(ValueError, match=r"`a\[1\]` is nan.*np\.nan_to_num.*fillna\(0\)") as raised:
        fp.sinkhorn2_w1_grid([0.5, np.nan, 0.5], T.b, T.M, 0.5)
    assert "Clip" not in str(raised.value)


def circular(x, y, period):
    gaps = abs(np.subtract.outer(x, y))
    return np.minimum(gaps, period - gaps)


LINE, HOURS = np.random.default_rng(0).random((200, 1)), np.arange(24.0)
OTHER_COSTS = [
    (ot.dist(T.x[0][:, None]), r"squared Euclidean.*np\.sqrt\(M\)"),
    (ot.dist(LINE, LINE[:50] + 0.1).astype("f4"), r"squared Euclidean.*np\.sqrt\(M\)"),
    (ot.dist(points_of((range(8), range(9)))), "squared Euclidean.*emd_w1_grid"),
    (ot.dist(points_of((range(2), range(2))), metric="euclidean"), "holds Euclidean.*emd_w1_grid"),
    (ot.dist(points_of((range(30), range(20))), metric="euclidean"), "holds Euclidean.*emd_w1_grid"),
    (circular(HOURS, HOURS, 24), r"circular.*period=24\)"),
    (circular(HOURS[:7], HOURS[:7], 7), r"circular.*period=7\)"),
    (circular(360 * LINE[:, 0], 360 * LINE[:, 0], 360), r"circular.*period=360\)"),
]


@pytest.mark.parametrize(("M", "message"), OTHER_COSTS, ids=[message for _, message in OTHER_COSTS])
def test_another_cost_is_named(M, message):
    with pytest.raises(ValueError, match=message):
        fp.sinkhorn2_w1_grid([], [], M, 0.5)


@pytest.mark.parametrize("offset", [0, -1], ids=["positive", "negative"])
def test_an_entropic_solver_names_what_takes_any_matrix(offset):
    M = np.random.default_rng(0).random((6, 5)) + offset
    with pytest.raises(ValueError, match=r"ot\.sinkhorn.*emd_w1_grid"):
        fp.sinkhorn2_w1_grid([], [], M, 0.5)


@pytest.mark.parametrize("axes", [(range(50),), (range(7), range(9))], ids=["line", "grid"])
def test_a_flawed_l1_cost_is_not_given_another_name(axes):
    M = fp.GridCost(axes)[:]
    M[17, 5] += 0.5
    with pytest.raises(ValueError, match="not an L1 cost") as raised:
        fp.sinkhorn2_w1_grid([], [], M, 0.5)
    assert "It holds" not in str(raised.value)


def test_a_stack_with_the_batch_on_the_other_end():
    M, stack = fp.GridCost.from_shape((3, 4)), np.ones((5, 3, 4))
    with pytest.raises(ValueError, match=r"\(5, 3, 4\).*\(3, 4\).*np\.moveaxis\(A, 0, -1\)"):
        fp.pairwise_w1_grid(stack, M)
    with pytest.raises(ValueError, match=r"np\.moveaxis\(a, -1, 0\)"):
        fp.solve_batch_w1_grid(M, 1, stack.transpose(1, 2, 0))
    with pytest.raises(ValueError, match="Merge channels"):
        fp.solve_batch_w1_grid(M, 1, stack[:, None])


GROUPS = {
    "version 2, nested": (
        "0::/slurm/job/step",
        {"slurm/job/cpu.max": "250000 100000", "slurm/job/step/cpu.max": "max 100000", "slurm/cpu.max": "800000 100000"}
        | {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": "4000", "memory.max": "9000"},
        (3, 4000),
    ),
    "version 1": (
        "4:memory:/job\n3:cpu,cpuacct:/job\n2:cpuset:/other\n0::/",
        {"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000", "cpu/cpu.cfs_quota_us": "-1"}
        | {"cpu/cpu.cfs_period_us": "100000", "memory/job/memory.limit_in_bytes": "5000"},
        (1, 5000),
    ),
    "a container's own root": ("0::/docker/abc", {"cpu.max": "200000 100000", "memory.max": "6000"}, (2, 6000)),
    "no limit": ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (np.inf, np.inf)),
    "no control groups": (None, {}, (np.inf, np.inf)),
}


@pytest.mark.parametrize(("membership", "files", "limits"), GROUPS.values(), ids=GROUPS)
def test_the_limits_of_control_groups(membership, files, limits, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (system.core_limit(tmp_path), system.memory_limit(tmp_path)) == limits
