"""The re-ranking benchmark: what each feature map, projection, effort and re-rank depth gives on one corpus."""
