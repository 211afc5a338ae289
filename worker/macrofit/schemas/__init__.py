"""Requests, results and errors. Light to import."""
