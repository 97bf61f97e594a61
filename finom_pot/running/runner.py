"""The steps of every run, on NumPy arrays."""

from collections.abc import Iterable, Sequence

from finom_pot.running import warnings
from finom_pot.running.blocks import Block, count_solves, cut_into_blocks
from finom_pot.running.executor import solve_on_executor
from finom_pot.running.pairs import Pairs
from finom_pot.running.progress import UNWATCHED, Watchers, bar_over_one_solve, bar_over_pairs, printed_tables
from finom_pot.running.settings import Settings
from finom_pot.running.solved import Solved, gather
from finom_pot.running.solving import SolvedBlock, solve_block
from finom_pot.solvers.problem import Problem


def solve_pairs(problems: Sequence[Problem], pairs: Pairs, settings: Settings) -> Solved:
    """Solve the pairs of these problems, which have the same terms, and may each have a geometry of their own."""
    # 1. Give the warnings that need no solution.
    is_exact = not problems[0].reg
    if settings.normalizes:
        problems = [problem.with_placeholders(rescales=True) for problem in problems]
        warnings.warn_of_empty_pairs(problems)
    if is_exact:
        warnings.warn_if_slow(problems[0], pairs)

    # 2. Solve block by block.
    blocks = cut_into_blocks(problems, pairs, settings)
    if not settings.progress:
        solved_blocks = _solve_blocks(blocks, settings, printed_tables() if settings.verbose else UNWATCHED)
    elif is_exact and pairs.size == 1 and not pairs.is_table:
        with bar_over_one_solve(problems[0]) as watchers:
            solved_blocks = _solve_blocks(blocks, settings, watchers)
    else:
        with bar_over_pairs(count_solves(problems, pairs)) as watchers:
            solved_blocks = _solve_blocks(blocks, settings, watchers)
    solved = gather(pairs, solved_blocks)

    # 3. Warn of results that are less certain than they look, once for the whole run.
    if is_exact:
        warnings.warn_if_matrix_is_coarse(problems, solved)
    else:
        warnings.warn_of_doubts(problems[0], solved, settings)
        warnings.warn_if_objective_is_noise(problems[0], settings)
    return solved


def _solve_blocks(blocks: Iterable[Block], settings: Settings, watchers: Watchers) -> list[SolvedBlock]:
    if settings.executor is not None:
        return solve_on_executor(settings.executor, blocks, watchers.on_pairs)
    solved_blocks = []
    for block in blocks:
        solved_blocks.append(solve_block(block, watchers))
        if watchers.on_pairs is not None:
            watchers.on_pairs(block.region.size)
    return solved_blocks
