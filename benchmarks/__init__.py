"""Speed and memory beside R's spc. Run `python -m benchmarks` in the checkout."""
