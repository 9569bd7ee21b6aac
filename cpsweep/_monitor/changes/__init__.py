"""From the alarms of a chart that has been run to the changes behind them."""
