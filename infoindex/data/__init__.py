"""A user's table in memory: the corpus, its ids and features, and the one place that validates and normalises rows."""
