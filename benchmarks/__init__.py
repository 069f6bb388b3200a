"""Benchmarks: every speed is a ratio to a peer measured in the same run."""
