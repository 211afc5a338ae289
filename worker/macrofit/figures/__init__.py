"""Figures, drawn from a result's tables alone.

Each analysis has a module of its name here, whose `FIGURES` maps a figure's name to a function
from the tables to a Matplotlib figure.
"""

import io
import warnings
from importlib import import_module
from typing import Literal

import matplotlib

from macrofit.figures.style import STYLE
from macrofit.schemas.errors import MacrofitError, did_you_mean
from macrofit.schemas.result import Result


def render(result: Result, name: str, format: Literal["png", "svg"] = "png") -> bytes:
    """One of the figures that a result lists."""
    names = [figure.name for figure in result.figures]
    if name not in names:
        detail = f"The result has no figure '{name}'."
        raise MacrofitError("unknown_figure", detail, hint=did_you_mean(name, names), status=404)
    draw = import_module(f"macrofit.figures.{result.analysis}").FIGURES[name]
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        undated = {"Date": None} if format == "svg" else {}
        draw(result.tables).savefig(image, format=format, metadata=undated)
    return image.getvalue()
