"""PETSc's KSP and SLEPc's EPS and PEP, with the checks that make their answers complete."""
