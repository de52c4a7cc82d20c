"""Users' files: reading matrices and vectors, and writing so that nothing is lost."""
