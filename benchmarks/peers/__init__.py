"""infoindex against other libraries: queries per second at the same recall."""
