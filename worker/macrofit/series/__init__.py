"""Reading tables, periods and transforms."""
