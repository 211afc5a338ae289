"""The options of each analysis."""
