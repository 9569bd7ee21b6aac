"""Running a chart on data."""
