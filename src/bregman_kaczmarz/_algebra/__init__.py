"""Linear algebra for the stages that see all of A at once. Libraries do the factorising."""
