"""Benchmarks for bases that cannot move sideways."""
