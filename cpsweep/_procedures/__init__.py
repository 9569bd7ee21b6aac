"""Procedures know their recursion, and nothing of matrices."""
