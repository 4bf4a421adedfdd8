"""The command line's grammar. It imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from b3_dolfinx import __version__
from b3_dolfinx.errors import InputError

_COMMANDS = {
    "transmission": (
        "Helmholtz transmission eigenvalues k, real and complex",
        [
            '--domain square --index "8 + x - y" --count 6 --real',
            "--domain disk:0.5 --index 16 --below 6 --plot spectrum.png",
            "--mesh lens.msh --index core=4 --index shell=16 --tol 1e-5",
        ],
    ),
    "modes": (
        "vibration eigenvalues of a plate, Δ(δΔu) = λu",
        [
            '--mesh plate.msh --coefficient "1 + sqrt(x^2 + y^2)" --count 10',
            "--domain rectangle:2,1 --support free --support left=clamped",
        ],
    ),
    "solve": (
        "the deflection of a plate, Δ(δΔu) = f",
        ["--domain square --load 1 --at 0.5,0.5 --output u.vtu"],
    ),
    "buckling": ("buckling loads under uniform compression, Δ(δΔu) = -λΔu", ["--domain lshape"]),
    "fit-index": (
        "the index from measured transmission eigenvalues",
        ["--domain disk:0.5 --measured 1.987995"],
    ),
}
_PLATES, _SPECTRA = ("modes", "solve", "buckling"), ("transmission", "modes", "buckling")
_FORWARD = ("transmission", *_PLATES)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _options(command: str) -> list[tuple[str, dict[str, Any]]]:
    formula = {"action": "append", "metavar": "[REGION=]FORMULA"}
    switch = {"action": "store_true"}
    shapes = "square, rectangle:W,H, triangle, lshape, disk:R, ellipse:A,B, annulus:R0,R1, "
    shapes += "layers:R1,R2,... or polygon:x,y,x,y,..."
    table: list[tuple[Collection[str], str, str, dict[str, Any]]] = [
        (_COMMANDS, "--domain", shapes, {"metavar": "SHAPE"}),
        (_COMMANDS, "--mesh", "a mesh file, used as it is unless --refine or --tol is given", {"metavar": "FILE"}),
        (_COMMANDS, "--cells", "a fixed mesh of the domain, N cells across", {"type": int, "metavar": "N"}),
        (_COMMANDS, "--refine", "R uniform refinements", {"type": int, "metavar": "R"}),
        (
            _COMMANDS,
            "--tol",
            "refine until the estimated relative error is below T; 1e-6 with a bare --domain",
            {"type": float, "metavar": "T"},
        ),
        (
            ["transmission"],
            "--index",
            "the index of refraction n, a number or a formula in x and y",
            formula | {"required": True},
        ),
        (_PLATES, "--coefficient", "the stiffness δ, a number or a formula in x and y (default 1)", formula),
        (["solve"], "--load", "the load f (default 1)", formula),
        (
            ["solve"],
            "--boundary",
            "a function whose value and slope the supports impose (default 0)",
            {"metavar": "FORMULA"},
        ),
        (["solve"], "--at", "print u at this point; may be repeated", {"action": "append", "metavar": "X,Y"}),
        (
            _PLATES,
            "--support",
            "clamped (default), simple or free; may be repeated",
            {"action": "append", "metavar": "[SIDE=]KIND"},
        ),
        (_PLATES, "--poisson", "Poisson's ratio (default 0.3)", {"type": float, "metavar": "NU"}),
        (_SPECTRA, "--count", "how many eigenvalues, with multiplicity (default 6)", {"type": int, "metavar": "N"}),
        (_SPECTRA, "--real", "only real eigenvalues" + " (a plate's all are)" * (command in _PLATES), switch),
        (_SPECTRA, "--near", "those nearest K", {"metavar": "K"}),
        (_SPECTRA, "--below", "all with modulus at most K", {"metavar": "K"}),
        (
            ["fit-index"],
            "--measured",
            "the lowest real eigenvalues",
            {"type": float, "nargs": "+", "action": "extend", "metavar": "K", "required": True},
        ),
        (["fit-index"], "--below-one", "seek an index below 1", switch),
        (["fit-index"], "--constant", "seek one index, although the mesh has regions", switch),
        (_FORWARD, "--element", "the finite element (default b3)", {"choices": ["b3", "morley"], "default": "b3"}),
        (
            _FORWARD,
            "--alpha",
            "Morley's stabilisation, between 0 and the least δ (default half that)",
            {"type": float, "metavar": "A"},
        ),
        (
            _COMMANDS,
            "--max-dofs",
            "the largest problem to attempt, in place of the memory check",
            {"type": float, "metavar": "N"},
        ),
        (_COMMANDS, "--json", "print one JSON object", switch),
        (_FORWARD, "--output", "write the fields for ParaView", {"metavar": "FILE.vtu"}),
        (_FORWARD, "--plot", "draw a picture: .png, .pdf, .svg or .jpg", {"metavar": "FILE"}),
    ]
    return [(flag, settings | {"help": text}) for commands, flag, text, settings in table if command in commands]


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """Read the command line. --help and --version print and exit."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(
        prog="b3",
        description="Plates and transmission eigenvalues in 2D, by the cubic nonconforming element B3.",
        epilog="examples:\n"
        + "".join(f"  b3 {name} {examples[0]}\n" for name, (_, examples) in _COMMANDS.items())
        + "  mpirun -n 2 b3 transmission --domain square --cells 128 --index 16\n\n"
        "exit status: 0 done, 1 what was asked was not reached, 2 bad input",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"b3 {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, examples) in _COMMANDS.items():
        epilog = "examples:\n" + "\n".join(f"  b3 {name} {example}" for example in examples)
        command = commands.add_parser(name, help=summary, description=f"Compute {summary}.", epilog=epilog, **style)
        for flag, settings in _options(name):
            command.add_argument(flag, **settings)
    return parser.parse_args(_attach_negatives(words))


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """Join an option to a value such as -x^2, which argparse would take for another option."""
    joined: list[str] = []
    for word in words:
        negative = word.startswith("-") and not word.startswith("--") and word != "-h"
        if negative and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined
