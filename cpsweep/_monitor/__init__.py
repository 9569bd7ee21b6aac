"""Running charts on people's data. `monitor` goes down this list.

data/           the caller's arrays, tables and labels, as a row for each stream; and its times
several_columns.py  or as one stream of vectors
baseline.py     which observations are in control
estimating.py   the estimates from those; look_back.py seeks a step in a baseline of every row
adjustments.py  the season, lags, transform and wider limit asked for; auto.py chooses them
processes/      for each kind of data: the estimates, and each row's law in control
forecasts/      for one stream: fitting those adjustments, and the error of that fit
promise.py      the threshold that keeps the promise, from the solver
diagnostics.py  tests of what that promise assumes; trial.py tries the chart on its own baseline
remedies.py     the adjustments that would mend a failure
readings.py     the statistic, the limits and the alarms; running.py is its loop on the device
rebase.py       the same, with a new baseline after each change
chart.py        the result, as a Dataset; memory.py adds what a later call needs
changes/        from that Dataset's alarms to changes
"""
