"""Finds the nearest rows of one table: `graph` approximately, `exact` exactly, and `tuning` chooses between them."""
