"""From what a caller gives to arrays by stream and time, with their labels."""
