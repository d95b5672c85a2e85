"""The divergences of all pairs of rows."""
