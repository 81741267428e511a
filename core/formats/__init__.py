"""Reading and writing the project's own files, and users' arrays and tables."""
