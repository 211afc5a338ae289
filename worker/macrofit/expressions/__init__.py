"""The one expression language: parse, evaluate, differentiate."""
