"""Dynare's macro processor: `@#` directives and `@{}` substitutions."""
