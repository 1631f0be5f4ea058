"""Benchmarks of phmc against its peers; docs/performance.md gives the commands and the results."""
