"""The third stage: from the wave that leaves the specimen to the field on the detector."""
