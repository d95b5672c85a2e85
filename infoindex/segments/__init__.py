"""One index in memory: its segments, their ids, and how adding and removing items changes them.

A segment is a group of rows that are searched together, as in Lucene. A snapshot is the list of an index's segments at
one moment. Neither is ever changed in place. A change makes a new snapshot, which shares the untouched segments with
the old one, so searches need no lock.
"""
