"""The HNSW graph: walking it on codes, and re-ranking the candidates that a walk finds."""
