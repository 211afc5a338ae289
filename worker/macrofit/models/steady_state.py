"""The search for a steady state that the model does not give in closed form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from macrofit.arrays import Floats, Integers
from macrofit.expressions.graph import Graph
from macrofit.expressions.tape import Tape
from macrofit.models.newton import TOLERANCE, improve, linearise, newton_step

_STEPS = 150
_RANDOM_STARTS = 12
_STAGES = 200
# A search gives up after this much work, counted in about microseconds, so that it is repeatable.
_THOROUGH = 8e6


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
    """The steady state for the pinned `values`; or, with a `failed` block, the closest point."""

    values: Floats
    point: Floats
    typical: Floats
    failed: Block | None = None
    restarted: bool = False

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """Typical sizes with which Newton's method moves in logs where it can, and in levels."""
        return np.where(self.point > 0, 0.0, self.typical), self.typical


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
    """Follow the steady state from `near` to the values that start `inputs`, and put it after them.

    Mostly Newton's method gets there at once. If not, the values move in stages.
    """
    if _converge(static, inputs, near.point, near):
        return True
    count = len(near.values)
    target, reached, done, stride = inputs[:count].copy(), near.point, 0.0, 0.5
    for _ in range(_STAGES):
        share = min(done + stride, 1.0)
        inputs[:count] = target + (1 - share) * (near.values - target)
        if _converge(static, inputs, reached, near):
            reached, done, stride = inputs[count:].copy(), share, 1.5 * stride
        else:
            stride = (share - done) / 2
        if done == 1 or stride < 1e-3:
            break
    inputs[:count] = target
    return done == 1


def _converge(static: StaticSystem, inputs: Floats, start: Floats, near: Outcome) -> bool:
    point = inputs[len(near.values) :]
    for typical in near.modes:
        point[:] = start
        for _ in range(8):
            error = improve(static.tape(inputs), *static.whole, typical, point)
            if error <= TOLERANCE:
                return True
            if error == np.inf:
                break
    return False


def search(
    static: StaticSystem, values: Floats, near: Outcome | None = None, brief: bool = False
) -> Outcome:
    """Solve block by block from `near` or the file's guesses; if need be, all at once."""
    guess = np.nan_to_num(static.guess(values), nan=0.0, posinf=0.0, neginf=0.0)
    searcher = _Searcher(static, values, guess, brief)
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
    def __init__(self, static: StaticSystem, values: Floats, guess: Floats, brief: bool) -> None:
        self._tape, self._values = static.tape, values.copy()
        self._budget = _THOROUGH
        if brief:
            self._budget = 100 * self._cost(static.whole) + 10 * sum(map(self._cost, static.blocks))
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
                    return Outcome(self._values, self._point.copy(), self._typical, block)
                restarted |= attempt > 0 and start[block.unknowns].any()
        return Outcome(self._values, self._point.copy(), self._typical, restarted=restarted)

    def _solve_block(self, block: Block, restart: bool) -> int | None:
        """The number of the start that led to a solution. Without one, go to the closest point."""
        closest, least = self._point[block.unknowns], np.inf
        for attempt, start in enumerate(_starts(closest, restart)):
            for geometric in (False, True):
                self._point[block.unknowns] = start
                error = self._descend(block, geometric)
                if error <= TOLERANCE and self._finish(block, geometric):
                    return attempt
                if least == np.inf and error < least:
                    closest, least = self._point[block.unknowns], error
            if self._budget < 0:
                break
        self._point[block.unknowns] = closest
        return None

    def _finish(self, block: Block, geometric: bool) -> bool:
        """Make near-zeros exact. False for a collapse, such as to no capital, with no slopes."""
        if geometric:
            self._descend(block, geometric=False)
        found = self._point[block.unknowns]
        tiny = np.abs(found) < 1e-13 * self._typical[block.unknowns]
        if not found[tiny].any():
            return True
        self._point[block.unknowns[tiny]] = 0.0
        if self._linearise(block, self._typical)[0] <= TOLERANCE:
            return True
        self._point[block.unknowns] = found
        return self._linearise(block, 0 * self._typical)[0] <= TOLERANCE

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
        self._budget -= self._cost(block)
        return linearise(self._tape(self._inputs), *block, typical, self._point)

    def _cost(self, block: Block) -> float:
        size = len(block.unknowns)
        return 40 + len(self._tape.code) / 200 + size**2 / 100 + size**3 / 50_000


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
