"""Tables, reports and figures."""
