"""The encodings by name. Each is imported when it is used, as it loads PennyLane."""

from __future__ import annotations

from pkgutil import resolve_name

from plsos.quantum.encodings import Encoding

ENCODINGS = {
    "dense": "plsos.quantum.encodings.dense:Dense",
    "lcu": "plsos.quantum.encodings.lcu:Lcu",
    "arithmetic": "plsos.quantum.encodings.arithmetic:Arithmetic",
}

DEFAULT_ENCODING = "dense"


def open_encoding(name: str) -> Encoding:
    return resolve_name(ENCODINGS[name])()
