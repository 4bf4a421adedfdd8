"""Bytes to names and numbers. No count that a file claims is allocated before the data is seen."""

import codecs
import gzip
import io
import re
import unicodedata
import warnings
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError

# Deflate cannot do better than this, so data that seems to is not all there.
MAX_COMPRESSION = 1100
_SEPARATORS = bytes.maketrans(b",dD", b" ee")  # D is Fortran's exponent


def truncated(detail: str) -> InputError:
    return InputError(f"the file is truncated or damaged: {detail}")


def require_file(path: Path, what: str) -> None:
    if path.is_dir():
        raise InputError(f"{what} is a directory")
    if not path.exists():
        raise InputError(f"{what} does not exist")
    if not path.is_file():  # reading a pipe or a device may never end
        raise InputError(f"{what} is not a regular file")


def read_bytes(path: Path, what: str = "the file") -> bytes:
    """The file's content, unzipped. Text comes without a byte-order mark and with Unix line ends."""
    try:
        require_file(path, what)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{what} cannot be read: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = re.sub(r"\A<\?xml[^>]*>", "", data.decode("utf-16")).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data or data.isspace():
        raise InputError(f"{what} is empty")
    if b"\r" in data and b"\0" not in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a")
    return data


def decode(name: bytes) -> str:
    """A name from a format that declares no encoding."""
    try:
        return unicodedata.normalize("NFC", name.decode())
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def uncomment(data: bytes) -> bytes:
    return re.sub(rb"#.*", b"", data)


def cut_notices(data: bytes, what: str = "The file") -> list[str]:
    """Without an end marker, only the last line break shows that the last number is whole."""
    if not data[-1:].isdigit() and not data.endswith(b"."):
        return []
    return [f"{what} ends without a line break. If it was truncated there, its last number is wrong."]


def numbers(text: bytes, dtype: type = float) -> np.ndarray:
    """All the numbers in a text, separated by white space or commas."""
    plain = text.translate(_SEPARATORS).strip()
    if not plain:
        return np.empty(0, dtype)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # NumPy before 2.3 only warns when it stops early
            return np.fromstring(plain, dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        if dtype is not float:
            return whole(numbers(text))
        word = re.search(rb"(?<![^\s,])(?![-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?(?![^\s,]))[^\s,]+", text)
        raise truncated(f"{decode(word[0][:30]) if word else '?'!r} stands where a number should") from None


def whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        wrong = (values != np.rint(values)) | ~(abs(values) < 2.0**63)
        if wrong.any():
            raise truncated(f"{values[wrong][0]:g} stands where a whole number should")
    return values.astype(np.int64, copy=False)


def record_starts(lengths: np.ndarray, what: str) -> np.ndarray:
    """Where records of varying length start, given the length of one that would start at each place."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    # Each place points to the next record. A graph search follows that chain in compiled code.
    n = len(lengths)
    following = np.minimum(np.arange(n) + np.clip(lengths, 1, n + 1), n + 1)
    graph = csr_array((np.ones(n), following, np.minimum(np.arange(n + 3), n)), shape=(n + 2, n + 2))
    chain = breadth_first_order(graph, 0, return_predecessors=False)
    if chain[-1] != n:
        raise truncated(f"the last of the {what} is incomplete")
    return chain[:-1].astype(np.int64)


class Cursor:
    """Reads on through parsed numbers or through binary data, and never past their end."""

    def __init__(self, data: np.ndarray | bytes, what: str, byte_order: str = "<") -> None:
        self.data, self.what, self.byte_order, self.position = data, what, byte_order, 0

    def take(self, count: int, kind: str = "f8") -> np.ndarray:
        """The next values, as float64 or int64. ``kind`` is their type in binary data."""
        start, count = self.position, int(count)
        self.position += count * (int(kind[1:]) if isinstance(self.data, bytes) else 1)
        if not start <= self.position <= len(self.data):
            raise truncated(f"{self.what} holds less than its header claims")
        if isinstance(self.data, bytes):
            values = np.frombuffer(self.data, self.byte_order + kind, count, start)
        else:
            values = self.data[start : self.position]
        return values.astype(float, copy=False) if kind[0] == "f" else whole(values)

    def count(self, kind: str = "i8") -> int:
        return int(self.take(1, kind)[0])

    def table(self, rows: int, columns: int, kind: str = "f8") -> np.ndarray:
        return self.take(int(rows) * int(columns), kind).reshape(rows, columns)

    def finish(self) -> None:
        rest = self.data[self.position :]
        if len(rest.strip() if isinstance(rest, bytes) else rest):
            raise InputError(f"{self.what} holds more than its header claims")
