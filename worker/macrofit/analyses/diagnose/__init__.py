"""The whole diagnosis of a model against data."""

from macrofit.analyses.diagnose.parts import plan

__all__ = ["plan"]
