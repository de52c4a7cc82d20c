"""The ways to move x*, one file each, and the linear algebra that they share."""
