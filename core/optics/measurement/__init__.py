"""The fourth stage: from the field on the detector to a reading."""
