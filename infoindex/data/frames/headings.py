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
# Numbers that describe a feature, in a table that has a feature on each row.
ABOUT_FEATURE = re.compile(
    r"(?i)(gene|transcript|effective|eff)?[ _.]?length|start|end|stop|chr(om(osome)?)?|strand|gc([ _.]?content)?"
    r"|(ncbi[ _]?)?tax(on|onomy)?[ _.]?id|entrez([ _.]?gene)?([ _.]?id)?|confidence"
)
# The measures in one sample's report. The last word of the heading is the first group.
STATISTIC = re.compile(
    r"(?i)(?:.*[ _.-]|num|n_?|est|eff)?(read|count|percent|percentage|pct|%|frac|fraction|proportion|freq|frequency"
    r"|abundance|abund|tpm|[fr]pkm|cpm|length|cov|coverage|score|tax(?:on|onomy)?[ _.]?id)s?"
)
FRACTION = re.compile(r"(?i)(?:frac(?:tion)?|percent(?:age)?|pct)[ _.](?:of[ _.])?(?:total[ _.])?reads")
# What the rows of a table are when it has its samples in columns.
FEATURE_ROWS = re.compile(
    r"(?i)(genes?|transcript|ensembl([ _.]gene)?|feature|otus?|asvs?|taxon|taxa|taxonomy|clade"
    r"|pathway|mutation[ _.]?type)([ _.]?(id|name|symbol))?"
)
# Names that genes and taxa have, and samples do not.
FEATURE_NAME = re.compile(r"ENS[A-Z]*[GT]\d{11}|(?i:z?otu|asv)_?\d+$|[kd]__\w")
# Some large families of human and mouse genes, and the genes that come first by name or by position.
GENE_SYMBOL = re.compile(
    r"(?i)M?RP[LS]\d+[AL]?|MT-(?:ND|CO|ATP)\d|HLA-[A-Z]+\d?|CD\d+[A-Z]?|LINC\d{5}|C\d+orf\d+|SLC\d+A\d+|OR\d+[A-Z]\d+"
    r"|(?:ZNF|ZFP|TMEM|CCDC|CXCL|CCL|S100A|MS4A|NDUF[ABSV]|ABC[A-G]|ADAM|DDX|KRT|SOX|XKR)\d+|FAM\d+[A-Z]|\w{8}Rik"
    r"|A1BG|A1CF|A2M|AAAS|ACTB|GAPDH|MALAT1|B2M|WASH7P|SAMD11|NOC2L|TSPAN6|TNMD|DPM1"
)
# A cell's barcode from 10x Genomics, perhaps after its sample's name. R turns the suffix -1 into .1.
BARCODE = re.compile(r"(?:.*[_:.-])?[ACGT]{14}(?:[ACGT]{2})?(?P<suffix>[-._]\d+)?")
# Columns that give each feature a readable label, the best first.
LABELS = (
    re.compile(r"(?i)taxonomy|(consensus[ _]?)?lineage|taxon"),
    re.compile(r"(?i)(gene|hgnc|mgi)?[ _.]?symbols?|(external_)?(gene|feature)[ _.]?names?"),
    re.compile(r"(?i)name|label|description"),
)
# The headings of a taxonomy that has a column for each rank, from the highest down.
RANKS = ("domain", "superkingdom", "kingdom", "phylum", "class", "order", "family", "genus", "species")


def is_name_heading(heading: str) -> bool:
    """Whether `heading` is usual for the column of the items' names. A blank heading is."""
    heading = heading.lstrip("#").strip()
    return bool(not heading or ID.fullmatch(heading) or NAME.fullmatch(heading))
