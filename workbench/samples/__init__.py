"""Seeded generators of sample data, for the default study and for benchmarks."""

from workbench.samples.district import write_district

__all__ = ["write_district"]
