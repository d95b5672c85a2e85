"""Benchmarks of infoindex. README.md in this folder lists the commands."""
