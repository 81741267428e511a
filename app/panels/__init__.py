"""The panels that edit the Experiment."""
