"""Criteria, optimisers and standard errors."""
