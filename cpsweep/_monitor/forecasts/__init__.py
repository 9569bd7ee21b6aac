"""Predicting each value of one stream: by a transform, then a season, then the values before it.

forecaster.py puts those together, and precision.py says how far its errors can be trusted.
"""
