"""What every layer uses: arrays, rules on arguments, and the base of designs."""
