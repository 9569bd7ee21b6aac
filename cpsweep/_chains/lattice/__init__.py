"""Page's CUSUM on counts, exactly and for any k.

The run is a sequence of excursions from 0. Within one, the total count is a whole number in a band
about h wide, so its law can be stepped forward exactly even where k is irrational. moving.py
carries that over to laws that move in time.
"""
