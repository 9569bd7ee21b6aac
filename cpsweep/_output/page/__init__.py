"""report.html: one file, with Plotly and the results in it, that needs no network."""
