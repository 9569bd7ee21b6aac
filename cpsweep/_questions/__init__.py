"""What the public functions share: from a caller's arguments to the solver, and back."""
