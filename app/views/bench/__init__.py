"""The experiment as a lecturer would draw it: the light, the specimen, the exit wave and the detector."""
