"""Finds the nearest rows of one table: `graph` approximately, and `exact` or `small` exactly.

`building` makes a graph, and `tuning` decides whether to and measures its recall.
"""
