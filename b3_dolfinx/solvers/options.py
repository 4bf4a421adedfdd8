"""PETSc options, and the lifetime of PETSc objects."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc

from b3_dolfinx.errors import ConvergenceError

type PetscOptions = Mapping[str, Any] | None


def direct(comm: MPI.Comm, kind: str = "cholesky", prefix: str = "") -> dict[str, Any]:
    """Options of a MUMPS factorisation. Its "cholesky" is a pivoted LDL^T, for any symmetric matrix."""
    # Approximate minimum fill is the quickest ordering, but its tree is too lopsided to share among ranks.
    ordering = 5 if comm.size > 1 and PETSc.Sys.hasExternalPackage("metis") else 2
    options = {
        "ksp_type": "preonly",
        "ksp_error_if_not_converged": True,
        "pc_type": kind,
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_7": ordering,
        "mat_mumps_icntl_14": 100,  # room for delayed pivots; untouched memory costs nothing
    }
    return {prefix + key: value for key, value in options.items()}


@dataclass(frozen=True)
class Options:
    """The user's `petsc_options` and their prefix."""

    values: PetscOptions = None
    prefix: str = "b3_"

    def under(self, prefix: str) -> "Options":
        """None of the values, for a solver of our own that they are not meant for."""
        return Options(None, self.prefix + prefix)

    @contextmanager
    def applied(self, defaults: Mapping[str, Any]) -> Iterator[None]:
        """Keep the options in PETSc's database for a whole solve, since a factorisation reads its own late.

        The user's values win over the database's, and those over the `defaults`.
        """
        database = PETSc.Options(self.prefix)
        given = {key: value for key, value in defaults.items() if not database.hasName(key)}
        given |= self.values or {}
        before = {key: database.getString(key, "") for key in given if database.hasName(key)}
        try:
            for key, value in given.items():
                database[key] = value
            yield
        except (PETSc.Error, SystemError) as raised:
            # slepc4py 3.25 hands PETSc's errors on inside a SystemError.
            error = raised if isinstance(raised, PETSc.Error) else raised.__cause__
            if not isinstance(error, PETSc.Error):
                raise
            lines = [line.split("] ", 1)[-1] for line in str(error).splitlines() if "() at " not in line]
            raise ConvergenceError(f"the solver failed: {'. '.join(lines[1:] or lines)}") from error
        finally:
            for key in given:
                del database[key]
            for key, value in before.items():
                database[key] = value or None

    def create_ksp(self, matrix: PETSc.Mat, prefix: str = "") -> PETSc.KSP:
        """A solver for `matrix`. Call this inside `applied`."""
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix(self.prefix + prefix)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
        return ksp


@contextmanager
def destroying[T](thing: T) -> Iterator[T]:
    """Free a PETSc object on all ranks at once, which the garbage collector cannot."""
    try:
        yield thing
    except BaseException:
        # An object that failed may fail again, and must not hide the first error.
        with suppress(PETSc.Error, SystemError):
            thing.destroy()  # type: ignore[attr-defined]
        raise
    thing.destroy()  # type: ignore[attr-defined]
