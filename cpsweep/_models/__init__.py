"""Models know probability, and nothing of matrices."""
