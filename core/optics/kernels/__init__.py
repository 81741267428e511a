"""The compiled loops below the Instrument."""
