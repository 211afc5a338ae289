"""The generators of `replication_rng`, made several times faster by hashing a whole run at once.

NumPy's SeedSequence takes longer to set up than a small replication takes to run. Its hash is
documented and fixed, so it is repeated here on arrays.
"""

from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

_MIX_START, _MIX_STEP, _LEFT, _RIGHT = 0x43B0D7E5, 0x931E8875, 0xCA01F9DD, 0x4973F715
_STATE_START, _STATE_STEP = 0x8B51F9DD, 0x58F38DED
_POOL, _HASHES_OF_THE_SEED = 4, 16


class _Hashed(ISeedSequence):
    def __init__(self, state: np.ndarray) -> None:
        self.state = state

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self.state


def replication_rngs(seed: int, run: range, *stream: int) -> list[np.random.Generator]:
    """[replication_rng(seed, index, *stream) for index in run]."""
    pool = np.random.SeedSequence(seed).pool
    for place, key in enumerate((run, *stream)):
        words = np.array(key, dtype=np.uint32).reshape(-1, 1).repeat(_POOL, axis=1)
        hashed = _hash(words, _MIX_START, _MIX_STEP, _HASHES_OF_THE_SEED + place * _POOL)
        pool = pool * np.uint32(_LEFT) - hashed * np.uint32(_RIGHT)
        pool ^= pool >> 16
    states = _hash(np.tile(pool, 2), _STATE_START, _STATE_STEP, 0).astype("<u4").view("<u8")
    seeds: list[Any] = [_Hashed(row) for row in states.astype(np.uint64)]
    return [np.random.Generator(np.random.PCG64(each)) for each in seeds]


def _hash(words: np.ndarray, start: int, step: int, used: int) -> np.ndarray:
    """Each column takes the next constant of a geometric sequence, after the `used` first."""
    powers = range(used, used + words.shape[1] + 1)
    constants = np.array([start * step**power % 2**32 for power in powers], dtype=np.uint32)
    hashed = (words ^ constants[:-1]) * constants[1:]
    return np.asarray(hashed ^ hashed >> 16)
