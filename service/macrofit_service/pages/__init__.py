"""The pages: reports, the start page and the API docs."""
