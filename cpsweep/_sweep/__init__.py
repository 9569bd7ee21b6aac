"""Labelled sweeps: named axes, cut into chunks that any machine can compute."""
