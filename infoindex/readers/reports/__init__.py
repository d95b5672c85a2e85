"""What profilers, quantifiers and counters write: a feature on each row, and usually one sample in each file.

`layouts.py` finds a tool's header and reads the columns that a `ReportLayout` names. `profiles.py` and `genes.py` each
hold a table of such layouts. `ranks.py` picks one taxonomic rank, and `samples.py` names the samples and says what
share of each was left out. `readers/several.py` puts many such files together.
"""
