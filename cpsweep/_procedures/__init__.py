"""The charts. Each knows its own recursion, and nothing of matrices. Begin at chart.py."""
