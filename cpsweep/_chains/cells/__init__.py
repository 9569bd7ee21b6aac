"""A walk with discrete steps, on a fine uniform grid.

Its solutions have jumps everywhere, so no polynomial fits them. On a grid a step is a convolution,
which a Fourier transform makes cheap enough for 2¹⁸ nodes. The accuracy is about 1e-3.
"""
