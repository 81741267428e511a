"""The lab: what a design allows, before any reconstruction runs."""
