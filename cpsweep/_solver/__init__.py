"""A measure over many points, to `rtol`, with derivatives. It knows no chart and no model."""
