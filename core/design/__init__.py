"""The parts of an experiment, each a parameter model with its builder."""
