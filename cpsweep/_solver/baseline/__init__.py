"""A measure of a chart whose mean and deviation were estimated: its mean, or a quantile.

From m standard normal values the estimates are u ~ N(0, 1/m) and s² ~ χ²(m - 1) / (m - 1). Given
them, the chart sees data of mean -u/s and deviation 1/s, which is an ordinary point. So either
answer is a quadrature over (u, s), with an ordinary solve at each node.

    passes.py      the adaptive loop
    lines.py       the nodes and their weights
    summary.py     the sum, and its error
    quantiles.py   the level for a given confidence
    crossings.py   the few nodes that such a level needs
    placing.py     where the next pass puts its nodes
    growth.py      whether the mean is infinite
"""
