"""From a chart's dynamics at one point to a finite Markov chain, which the measures read.

chain.py            what a chain is
discretisation.py   what a way of making one is
refinement.py       the ways to try for each kind of dynamics, cheapest first

nystrom.py          smooth steps
collocation.py      narrow steps, and densities or recursions that are not smooth
finite.py           automata, such as runs rules
lattice/            a CUSUM on counts, exactly
cells/              any other chart on discrete data
"""
