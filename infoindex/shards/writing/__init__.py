"""The steps that write a folder: dealing rows out to regions, building shards, and checking and measuring them."""
