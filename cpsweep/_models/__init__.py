"""The models of the data. Each knows probability, and nothing of matrices. Begin at base.py."""
