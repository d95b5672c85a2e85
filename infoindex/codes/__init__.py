"""From a row to its compact integer code, and the estimates of a divergence that two codes give."""
