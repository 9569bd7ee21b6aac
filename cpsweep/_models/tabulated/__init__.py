"""From SciPy's distributions to laws that JAX can evaluate: tables, made once on the host.

A table is data to the compiled programs, so all families of one kind share them.

    frozen.py      a SciPy distribution as a name and numbers
    axis.py        the coordinate in which a law is tabulated
    density.py     one distribution's probabilities, integrated from its density
    table.py       a law that is smooth, but perhaps for its edges
    histogram.py   any other law, for the grid
    accuracy.py    how well either holds its law
    laws.py        the entry: which of the two a law needs, and how it is stored and drawn from
"""
