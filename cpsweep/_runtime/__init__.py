"""Applying a function of one row to many: devices, batches, compiling. It knows no statistics."""
