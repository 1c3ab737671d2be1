"""Families that are written as formulas: read, checked, and evaluated on the log scale."""
