"""From SciPy's distributions to laws that JAX can evaluate: tables, made once on the host.

A table is data to the compiled programs, so all families of one kind share them.

    frozen.py      a SciPy distribution as a name and numbers
    random_variable.py
                   the same for its newer objects
    axis.py        the coordinate in which a law is tabulated
    density.py     one distribution's probabilities, integrated from its density
    own_tails.py   its own cdf and sf, which show what those integrals have missed
    table.py       a law that is smooth, but perhaps for its edges
    log_ratio.py   the distribution function of log Λ, for such a table
    sketch.py      any other law, at nodes that follow its jumps and peaks
    histogram.py   such a sketch, for the grid
    accuracy.py    how well a table or a histogram holds its law
    laws.py        the entry: which of the two a law needs, and how it is stored and drawn from
"""
