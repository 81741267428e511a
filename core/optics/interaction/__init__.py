"""The second stage: the light meets the specimen."""
