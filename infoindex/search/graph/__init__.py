"""The HNSW graph: building it, walking it on codes, and re-ranking the candidates that a walk finds."""
