"""Measures recall and speed on a user's own corpus, for `infoindex bench` and `infoindex demo`.

`grid` lists the settings to try, `sweep` builds and searches an index for each, `measures` holds out the queries and
scores the answers, and `plot` draws the result. The project's own benchmarks, against other libraries, are not here
but in the repository's benchmarks/ folder.
"""
