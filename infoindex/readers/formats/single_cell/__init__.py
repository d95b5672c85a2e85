"""The formats of single-cell data: AnnData, loom and 10x Genomics. Each parser gives the cells as rows."""
