"""Spectral estimators, bootstraps and tunnels."""
