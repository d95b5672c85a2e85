"""Ways to find neighbours. Each one offers what it finds, with the exact divergence, to the same `Best`."""
