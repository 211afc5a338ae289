"""What every model type but `control` offers: parameters -> state space."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from macrofit.arrays import Floats
from macrofit.models.equations import Estimated
from macrofit.models.state_space import StateSpace
from macrofit.schemas.errors import MacrofitError
from macrofit.schemas.result import Notice


class NoSolution(MacrofitError):
    """The model has no unique stable solution at these values. A search counts these by `code`."""


Solver = Callable[[Floats], StateSpace]


class LinearModel(ABC):
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    observables: tuple[str, ...]
    estimated: Mapping[str, Estimated]
    warnings: tuple[Notice, ...]

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """Every value that can be set or freed, "stderr NAME" among them; NaN where unset."""

    @abstractmethod
    def solve(
        self, variables: Sequence[str] | None = None, values: Mapping[str, float] | None = None
    ) -> StateSpace:
        """The solution for `variables` (all by default), or `NoSolution` with a full diagnosis."""

    @abstractmethod
    def solver(self, free: Sequence[str], variables: Sequence[str]) -> Solver:
        """The hot path: values of `free` -> a stationary state space with only the states needed.

        Derived parameters are recomputed. A failure is a `NoSolution` that is cheap to raise.
        A solver may start from its last solution, so each chunk of work makes its own.
        """
