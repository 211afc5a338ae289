"""Dynare's .mod files, read into equations."""

from macrofit.models.dynare.reader import read_mod

__all__ = ["read_mod"]
