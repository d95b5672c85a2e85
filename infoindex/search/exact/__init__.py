"""Exact search: a scan of dense rows and posting lists of sparse ones, which both rule rows out by lower bounds."""
