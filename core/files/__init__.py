"""Reading and writing: the project's own files, users' arrays, and other programs' data."""
