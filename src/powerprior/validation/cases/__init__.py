"""The studies and their answers. The answers use NumPy and SciPy alone, and none of the code that they check."""
