"""The ways to move x*, one file each."""
