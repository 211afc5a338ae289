"""The HTTP gateway and the `macrofit` command."""
