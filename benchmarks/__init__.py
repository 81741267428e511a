"""Ptychobench's speed and memory beside their targets. Run `python -m benchmarks` in a checkout."""
