"""Tables and reports, and saving them and figures."""
