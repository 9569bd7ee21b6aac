"""Running a chart on random data, and estimating its measures at many thresholds at once.

No threshold enters a chart's update. So the times at which a run's statistic set a new record give
its length at every threshold. This shares no numerics with the equations.
"""
