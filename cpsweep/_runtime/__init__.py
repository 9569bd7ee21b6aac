"""Applying a function of one row to many: devices, batches, compiling. It knows no statistics.

backend.py    all that the solver sees: a `Task` for one row, and a `Backend` that maps it
host.py       the backend of an eager call; then sizing.py, workers.py, program.py
traced.py     the backend inside a caller's `jit`
rowwise.py    which of the two a call gets
"""
