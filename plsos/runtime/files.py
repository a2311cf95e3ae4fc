"""Users' files: the one place where they are decoded, read as TOML or JSON, and written."""

from __future__ import annotations

import codecs
import json
import os
import re
import secrets
import shutil
import tomllib
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from plsos.errors import InputError
from plsos.runtime.messages import did_you_mean, quote

MAX_FILE_BYTES = 64 * 2**20  # decoded at 4 bytes a character, this stays under 500 MB
MAX_TOML_BYTES = 8 * 2**20  # 100,000 terms take about 4 MB; tomllib reads this in about a second

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Latin and Greek letters and mathematical signs in UTF-8. Windows-1252 would read x² as xÂ².
_UTF8_SIGN = re.compile(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\x8b][\x80-\xbf]")
# tomllib's time and memory are quadratic in the number of parts of a dotted key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,99}+"|'[^'\n]{0,99}+')[ \t]*+){50}""")
_ODD_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")


def read_text(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with every line end as "\\n"."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check its name and folder") from None
    except OSError as error:
        reason = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"{path}: cannot be read: {reason}") from None
    except ValueError:
        raise InputError(f"{os.fspath(path)!r} is not a file name") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MB")
    text = _decode(data, path).lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file's table, with its keys as typed. `check_keys` folds their case."""
    return parse_toml(read_text(path, MAX_TOML_BYTES), path)


def parse_toml(text: str, path: str | os.PathLike[str]) -> dict[str, Any]:
    """The table in the text of the TOML file at `path`."""
    text = _ODD_SPACE.sub(" ", text)
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_toml_advice(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: a number in it has too many digits") from None


def parse_json(
    text: str,
    *,
    constant: Callable[[str], Exception],
    repeated: Callable[[str], Exception],
    integer: Callable[[str], Any] = int,
) -> Any:
    """JSON with exact decimals, and without what Python's reader lets pass: NaN and repeated keys.

    `constant` makes the error for a word such as NaN, and `repeated` that for a quoted key.
    """

    def no_constant(word: str) -> None:
        raise constant(word)

    def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise repeated(quote(Counter(key for key, _ in pairs).most_common(1)[0][0]))
        return table

    return json.loads(
        text,
        parse_float=Decimal,
        parse_int=integer,
        parse_constant=no_constant,
        object_pairs_hook=no_repeats,
    )


def check_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """`table` with its keys spelled as in `known`, which is in lower case with underscores.

    An unknown or repeated key is an error that starts with `where`.
    """
    checked: dict[str, Any] = {}
    for typed, value in table.items():
        key = re.sub(r"[-\s]+", "_", str(typed).strip().lower())
        if key not in known:
            advice = did_you_mean(key, known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"{where}: unknown key {quote(str(typed))}{advice}")
        if key in checked:
            raise InputError(f"{where}: the key {key!r} is given twice; keep one")
        checked[key] = value
    return checked


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        # Without a mark, UTF-16 shows by the zero half of each ASCII character.
        big = data[:200:2].count(0) > data[1:200:2].count(0)
        if data[0 if big else 1 : 200 : 2].count(0) > len(data[:200]) // 4:
            encoding = "utf-16-be" if big else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and b"\0" not in data and not _UTF8_SIGN.search(data):
            try:
                return data.decode("cp1252")
            except UnicodeDecodeError:
                pass
        if encoding is not None or b"\0" not in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: the text is damaged, or in a mixed or unknown encoding; "
                "save the file as UTF-8"
            ) from None
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as plain text in UTF-8")
    return text


def _toml_advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    advice = ""
    if re.search("[“”„‘’«»]", line):
        advice = '; use straight quotes (")'
    elif line.startswith("```"):
        advice = "; delete the lines of backquotes"
    elif "overwrite" in str(error):
        advice = "; give each key once"
    elif re.match(r"""[\w -]+(:|=\s*[^\s"'\[])""", line):
        advice = '; write key = "text", with the text in quotes'
    return f": {quote(line)}{advice}"


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise the `InputError` that `write_atomically` would, and change nothing."""
    write_atomically(path, None)


def write_atomically(path: str | os.PathLike[str], content: str | bytes | None) -> None:
    """Put `content` at `path`; with None, do all but the last step."""
    content = content.encode() if isinstance(content, str) else content
    try:
        target = Path(os.path.expanduser(path))
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{quote(os.fspath(path), 200)} names a folder; give a file name")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot be written: the file is read-only")
        if not target.exists() or target.is_file():
            _replace(target.resolve(), content)
        elif content is not None:  # a pipe or a device must be written to, and never replaced
            target.write_bytes(content)
    except FileNotFoundError:
        raise InputError(f"{path}: cannot be written: no such folder; make it first") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _replace(target: Path, content: bytes | None) -> None:
    draft = target.with_name(f".plsos-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content or b"")
            file.flush()
            os.fsync(file.fileno())
        if content is not None:
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
