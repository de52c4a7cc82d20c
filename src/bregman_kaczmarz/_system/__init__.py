"""The system Ax = b, as the stages see it."""
