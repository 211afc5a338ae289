"""The one form that analyses see."""

from dataclasses import dataclass

import numpy as np

from macrofit.arrays import Complexes, Floats


@dataclass(frozen=True, slots=True)
class StateSpace:
    """x(t) = A x(t-1) + B e(t),  y(t) = mean + C x(t-1) + D e(t),  Var e = L L'.

    With n states, m variables and k shocks: `transition` A is (n, n), `impact` B is (n, k),
    `loading` C is (m, n), `direct` D is (m, k) and `shock_factor` L is (k, k). All are C-ordered.
    A shock may have zero variance, and n may be zero.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    transition: Floats
    impact: Floats
    loading: Floats
    direct: Floats
    shock_factor: Floats
    mean: Floats

    def spectral_factor(self, frequencies: Floats) -> Complexes:
        """H(w), of shape (frequencies, m, k), with spectrum F(w) = H(w) H(w)*."""
        shift = np.exp(1j * frequencies)[:, None, None] * np.eye(len(self.transition))
        states = np.linalg.solve(shift - self.transition, self.impact[None].astype(complex))
        return (self.direct + self.loading @ states) @ self.shock_factor / np.sqrt(2 * np.pi)

    def spectrum(self, frequencies: Floats) -> Complexes:
        """F(w), of shape (frequencies, m, m)."""
        factor = self.spectral_factor(frequencies)
        return factor @ factor.conj().swapaxes(1, 2)
