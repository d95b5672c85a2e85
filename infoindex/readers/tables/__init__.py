"""Delimited text and spreadsheets: splits them into cells, finds the header, and decides what each column holds."""
