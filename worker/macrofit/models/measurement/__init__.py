"""Sargent's (1989) two data agencies, put between any linear model and its data."""

from macrofit.models.measurement.model import MeasuredModel, with_measurement

__all__ = ["MeasuredModel", "with_measurement"]
