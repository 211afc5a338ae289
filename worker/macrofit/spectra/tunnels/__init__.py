"""Confidence tunnels around spectra.

The spectrum of N series is shown as C = N^2 curves: the N densities, then the coherence of each
pair, then the phase of each pair. Arrays of curves are (C, F), or (C, B, F) for B replications.
"""
