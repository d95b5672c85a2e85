"""Headings that tell what a column holds."""

import re

# Under these, even whole numbers in a typed table are names.
ID = re.compile(r"(?i:(.*[ _.#-])?id|(sample|doc|item|otu|cell|row|gene)id|unnamed: 0)|.*[a-z](ID|Id)")
NAME = re.compile(
    r"(?i)(.*[ _.-])?names?|samples?|items?|doc(ument)?|otu|asv|taxon|gene|cell|barcode|index|row|subject|patient|site"
)
FEATURE = re.compile(r"(?i)(feature|word|term|token|topic|gene|otu|asv|taxon|species|kmer|variable)([ _.]?id)?")
COUNT = re.compile(r"(?i)n|tf|(.*[ _.])?(counts?|value|abundance|freq(uency)?|weight|reads|proportion|gamma)")
ANNOTATION = re.compile(r"(?i)taxonomy|consensus ?lineage|additional_species|description|notes?|comments?")
TAXON_NUMBER = re.compile(r"(?i)ncbi[ _]?tax[ _]?id|clade_taxid")  # MetaPhlAn's
TOTAL = re.compile(r"(?i)(grand |row )?totals?|sum")


def is_name_heading(heading: str) -> bool:
    """Whether `heading` is usual for the column of the items' names. A blank heading is."""
    heading = heading.lstrip("#").strip()
    return bool(not heading or ID.fullmatch(heading) or NAME.fullmatch(heading))
