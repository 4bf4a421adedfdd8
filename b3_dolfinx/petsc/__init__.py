"""PETSc as the other layers use it: options, the lifetime of its objects, and NumPy arrays in and out."""
