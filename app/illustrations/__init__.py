"""The kinds of picture that a lesson's scene is made of. A worker turns each into a Drawing."""
