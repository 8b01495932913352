"""Benchmarks. Speed is a ratio of two times taken in the same run."""
