"""A client for the macrofit service."""
