"""What the files of the paper rest on: types, checks, options and a line search. NumPy alone."""
