"""A walk with discrete steps, on a fine uniform grid: its solutions have jumps everywhere."""
