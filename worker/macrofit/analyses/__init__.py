"""One module for each analysis; each has `plan(inputs)`."""
