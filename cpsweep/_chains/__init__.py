"""A procedure's dynamics at one point, discretised into a Markov chain. See chain.py."""
