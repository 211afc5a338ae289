"""Control problems, solved by Lagrange multipliers as in Chow (1993)."""
