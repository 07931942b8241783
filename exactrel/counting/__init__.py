"""Exact counting of placements and failure patterns. Knows no chains."""
