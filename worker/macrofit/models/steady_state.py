"""The search for a steady state that the model does not give in closed form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.expressions.graph import Graph
from macrofit.expressions.tape import Tape
from macrofit.models.newton import TOLERANCE, improve, linearise, newton_step

_STEPS = 150
_RANDOM_STARTS = 12
# A search gives up after this much work, counted in about microseconds, so that it is repeatable.
_THOROUGH, _BRIEF = 8e6, 5e3


class Block(NamedTuple):
    """Equations that are solved together, in the form that `newton` takes."""

    entries: Integers
    equations: Integers
    unknowns: Integers


@dataclass(frozen=True, eq=False)
class StaticSystem:
    """`tape` takes pinned values and a point, `guess` the values alone. `blocks` are in order."""

    tape: Tape
    guess: Tape
    whole: Block
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Outcome:
    """The steady state; or, with a `failed` block, the point at which that came closest."""

    point: Floats
    typical: Floats
    failed: Block | None = None
    restarted: bool = False


def static_system(
    graph: Graph, given: list[int], unknowns: list[int], residuals: list[int], guesses: list[int]
) -> StaticSystem:
    places = {node: place for place, node in enumerate(unknowns)}
    gradients = graph.jacobian(residuals, unknowns)
    cells = [(row, places[node]) for row, gradient in enumerate(gradients) for node in gradient]
    slopes = [slope for gradient in gradients for slope in gradient.values()]
    rows, columns = np.array(cells, dtype=np.int64).reshape(-1, 2).T
    every = np.arange(len(unknowns))

    def block(equations: Integers, members: Integers) -> Block:
        inside = np.flatnonzero(np.isin(rows, equations) & np.isin(columns, members))
        local = np.searchsorted(equations, rows[inside]), np.searchsorted(members, columns[inside])
        return Block(np.column_stack([inside, *local]), equations, members)

    return StaticSystem(
        graph.tape([*given, *unknowns], [*slopes, *residuals, *graph.magnitudes(residuals)]),
        graph.tape(given, guesses),
        block(every, every),
        tuple(block(*each) for each in _decompose(rows, columns, len(unknowns))),
    )


def follow(static: StaticSystem, inputs: Floats, near: Outcome) -> bool:
    """Plain Newton steps from a steady state for other values; the result ends `inputs`."""
    point = inputs[static.guess.input_count :]
    point[:] = near.point
    for _ in range(12):
        error = improve(static.tape(inputs), *static.whole, near.typical, point)
        if not TOLERANCE < error < np.inf:
            return error <= TOLERANCE
    return False


def search(
    static: StaticSystem, values: Floats, near: Outcome | None = None, brief: bool = False
) -> Outcome:
    """Solve block by block from `near` or the file's guesses; if need be, all at once."""
    guess = np.nan_to_num(static.guess(values), nan=0.0, posinf=0.0, neginf=0.0)
    searcher = _Searcher(static, values, guess, _BRIEF if brief else _THOROUGH)
    starts = [guess] if near is None else [near.point, guess]
    failure = None
    # Solving in blocks fails when a unit root leaves open what only a later block settles.
    for restart in (False, True):
        for start in starts:
            for blocks in (static.blocks, (static.whole,))[: len(static.blocks)]:
                outcome = searcher.solve(blocks, start, restart)
                if outcome.failed is None:
                    return outcome
                failure = outcome if blocks is static.blocks and start is guess else failure
    assert failure is not None
    return failure


class _Searcher:
    def __init__(self, static: StaticSystem, values: Floats, guess: Floats, budget: float) -> None:
        self._tape, self._budget = static.tape, budget
        self._inputs = np.concatenate([values, guess])
        self._point = self._inputs[len(values) :]
        self._typical = np.where(guess == 0, 1.0, np.minimum(np.abs(guess), 1.0))

    def solve(self, blocks: Sequence[Block], start: Floats, restart: bool) -> Outcome:
        self._point[:] = start
        restarted = False
        with np.errstate(all="ignore"):
            for block in blocks:
                attempt = self._solve_block(block, restart)
                if attempt is None:
                    return Outcome(self._point.copy(), self._typical, block)
                restarted |= attempt > 0 and start[block.unknowns].any()
        return Outcome(self._point.copy(), self._typical, restarted=restarted)

    def _solve_block(self, block: Block, restart: bool) -> int | None:
        """The number of the start that led to a solution. Without one, go to the closest point."""
        closest, least = self._point[block.unknowns], np.inf
        for attempt, start in enumerate(_starts(closest, restart)):
            for geometric in (False, True):
                self._point[block.unknowns] = start
                error = self._descend(block, geometric)
                if error <= TOLERANCE:
                    return attempt
                if least == np.inf and error < least:
                    closest, least = self._point[block.unknowns], error
            if self._budget < 0:
                break
        self._point[block.unknowns] = closest
        return None

    def _descend(self, block: Block, geometric: bool) -> float:
        """Powell's dogleg in a trust region. With `geometric`, positive unknowns move in logs."""
        point, unknowns = self._point, block.unknowns
        logged = (point[unknowns] > 0) & geometric
        typical = self._typical.copy()
        typical[unknowns[logged]] = 0.0
        radius, weights = np.inf, None
        error, system, sizes, scales = self._linearise(block, typical)
        for _ in range(_STEPS):
            if error in (0, np.inf) or radius < 1e-12 or self._budget < 0:
                break
            if weights is None or geometric:
                weights = 1 / sizes
            newton = newton_step(system.copy())[0]
            weighted = system * (sizes * weights)[:, None]
            slopes, residual = weighted[:, :-1], weighted[:, -1]
            step = _dogleg(slopes, residual, newton, radius)
            before, length = point[unknowns], float(np.linalg.norm(step))
            point[unknowns] = np.where(logged, before * np.exp(step), before + step * scales)
            trial = self._linearise(block, typical)
            if error <= TOLERANCE:
                if trial[0] > TOLERANCE:
                    point[unknowns] = before
                break
            gain = residual @ residual - np.sum((trial[1][:, -1] * trial[2] * weights) ** 2)
            ratio = gain / (residual @ residual - np.sum((residual + slopes @ step) ** 2))
            if trial[0] <= TOLERANCE or (trial[0] < np.inf and gain > 0 and ratio > 1e-4):
                error, system, sizes, scales = trial
                radius = (
                    max(radius, 2 * length)
                    if ratio > 0.5
                    else length
                    if ratio > 0.1
                    else length / 2
                )
            else:
                point[unknowns] = before
                radius = min(length / 3, 3.0)
        return error

    def _linearise(self, block: Block, typical: Floats) -> tuple[float, Floats, Floats, Floats]:
        size = len(block.unknowns)
        self._budget -= 40 + len(self._tape.code) / 200 + size**2 / 100 + size**3 / 50_000
        return linearise(self._tape(self._inputs), *block, typical, self._point)


def _dogleg(slopes: Floats, residual: Floats, newton: Floats, radius: float) -> Floats:
    """The point, at most `radius` away, on the path along the gradient and on to Newton's point."""
    if np.linalg.norm(newton) <= radius:
        return newton
    gradient = residual @ slopes
    descent: Floats = -gradient * (gradient @ gradient) / np.sum((slopes @ gradient) ** 2)
    if not np.linalg.norm(descent) < radius:
        return -gradient * (radius / np.linalg.norm(gradient))
    onward = newton - descent
    along, square = descent @ onward, onward @ onward
    share = (np.sqrt(along**2 + square * (radius**2 - descent @ descent)) - along) / square
    return descent + float(share) * onward


def _starts(guess: Floats, restart: bool) -> Iterator[Floats]:
    """The guess; then with other values for its zeros; then, on a `restart`, some far from it."""
    yield guess
    if not guess.all():
        for value in (1.0, 0.3, 0.01):
            yield np.where(guess == 0, value, guess)
    if restart:
        yield from (np.full(len(guess), value) for value in (0.5, 0.9, 0.1, 0.0, -0.5, 3.0))
        rng = np.random.default_rng(0)
        for attempt in range(_RANDOM_STARTS):
            spread = rng.normal(0, 0.25 * (1 + attempt), len(guess))
            yield np.where(guess == 0, 0.3, guess) * np.exp(spread)


def _decompose(rows: Integers, columns: Integers, size: int) -> list[tuple[Integers, Integers]]:
    """The equations and unknowns of the smallest blocks that can be solved one after another."""
    from scipy.sparse import csgraph, csr_array

    marks = np.ones(len(rows))
    pattern = csr_array((marks, (rows.astype(np.int32), columns.astype(np.int32))), (size, size))
    unknown_of = csgraph.maximum_bipartite_matching(pattern, perm_type="column").astype(np.int64)
    unknown_of[unknown_of < 0] = np.setdiff1d(np.arange(size), unknown_of)
    links = csr_array((marks, (unknown_of[rows], columns)), (size, size))
    count, labels = csgraph.connected_components(links, connection="strong")
    needs: dict[int, set[int]] = {label: set() for label in range(count)}
    for user, used in zip(labels[unknown_of[rows]].tolist(), labels[columns].tolist(), strict=True):
        needs[user] |= {used} - {user}
    return [
        (np.flatnonzero(labels[unknown_of] == label), np.flatnonzero(labels == label))
        for label in TopologicalSorter(needs).static_order()
    ]
