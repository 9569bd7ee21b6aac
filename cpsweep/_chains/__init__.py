"""From a chart's dynamics at one point to a finite Markov chain, which the measures read.

dynamics.py         what the solver may ask of any kind of dynamics, and of its discretisations
chain.py            what a chain is
markov_chain.py     one kind of dynamics: matrices that the chart gives, such as for runs rules
vector_walk/        another: a Gaussian walk in several dimensions, as for the MEWMA
random_walk.py      the main kind. schedules.py lists its discretisations, which are:
    nystrom.py          for smooth steps
    collocation.py      for narrow steps, and densities or recursions that are not smooth
    lattice/            for a CUSUM on counts, exactly
    cells/              for any other walk on discrete data
"""
