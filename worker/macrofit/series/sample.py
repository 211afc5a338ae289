"""The series that an analysis works on."""

import hashlib
from dataclasses import dataclass

import numpy as np

from macrofit.arrays import Floats
from macrofit.schemas.result import Notice


@dataclass(frozen=True)
class Sample:
    """`values` is (T, N), NaN where missing. `presample` is (P, N): the complete rows before it.

    `index` labels the T periods ("1", "2", ... if undated). `hp_filters` holds, for each series,
    the smoothing parameter of each HP filter that it went through.
    """

    names: tuple[str, ...]
    values: Floats
    presample: Floats
    index: tuple[str, ...]
    frequency: str | None
    hp_filters: tuple[tuple[float, ...], ...]
    warnings: tuple[Notice, ...] = ()

    def digest(self) -> str:
        rows = np.vstack([self.presample, self.values])
        return hashlib.sha256("\n".join(self.names).encode() + rows.tobytes()).hexdigest()
