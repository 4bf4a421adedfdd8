"""From UFL forms on the space to PETSc matrices and vectors."""
