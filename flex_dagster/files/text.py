"""Bytes, text as Windows and Excel save it, and the TOML, JSON and XML documents in it."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import defusedxml.ElementTree
import numpy as np

from flex_dagster.files import limits
from flex_models.errors import FlexbidError

_CHOICES = {"kind", "strategy", "solver", "markets", "disabled"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_size(name: str, size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise FlexbidError(f"{name}: {what} is larger than the limit of {limit / limits.MB:,g} MB")


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        require_size(str(path), path.stat().st_size, limit)
        if not path.is_file():
            raise FlexbidError(f"{path}: not a file")
        return path.read_bytes()
    except OSError as error:
        raise FlexbidError(f"{path}: {error.strerror}") from None


def decode(name: str, content: bytes) -> str:
    """With every line ending as a line feed. What is not Unicode is taken as Windows-1252, Germany's code page."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FlexbidError(f"{name}: byte {error.start} is not valid {encoding.removesuffix('-sig')}") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FlexbidError(f"{name}: not a text file, or damaged: it holds zero bytes")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def read_toml(path: Path) -> dict[str, Any]:
    text = _settings_text(path)
    _require_shallow(str(path), re.sub(r"#.*", "", text))
    try:
        return _in_lower_case(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        has_comma = line and re.search(r"=\s*-?[\d.]+,\d", text.split("\n")[int(line[1]) - 1])
        raise FlexbidError(f"{path}: not valid TOML: {error}" + "; write numbers as 1234.5" * bool(has_comma)) from None


def read_json(path: Path) -> Any:
    try:
        return _in_lower_case(parse_json(str(path), _settings_text(path)))
    except ValueError as error:
        raise FlexbidError(f"{path}: {error}") from None


def _settings_text(path: Path) -> str:
    """Text pasted from a web page or a word processor has no-break spaces."""
    return decode(str(path), read_bytes(path, limits.SETTINGS_BYTES)).replace("\u00a0", " ")


def _in_lower_case(content: Any, is_choice: bool = False) -> Any:
    """Keys, and the values that name a choice, count in any letter case."""
    if isinstance(content, dict):
        keyed = _without_doubled_keys([(key.strip().lower(), value) for key, value in content.items()])
        return {key: _in_lower_case(value, key in _CHOICES) for key, value in keyed.items()}
    if isinstance(content, list):
        return [_in_lower_case(item, is_choice) for item in content]
    return content.strip().lower() if is_choice and isinstance(content, str) else content


def parse_json(name: str, text: str) -> Any:
    require_size(name, len(text), limits.DOCUMENT_BYTES)
    _require_shallow(name, text)
    try:
        return json.loads(text, object_pairs_hook=_without_doubled_keys)
    except json.JSONDecodeError as error:
        raise FlexbidError(f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise FlexbidError(f"{name}: not valid JSON: {error}") from None


def parse_xml(name: str, text: str) -> Element:
    """Tags lose their namespace. Entities are never expanded."""
    require_size(name, len(text), limits.DOCUMENT_BYTES)
    try:
        root = defusedxml.ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except defusedxml.DefusedXmlException:
        raise FlexbidError(f"{name}: XML with a document type or entities is refused") from None
    except ParseError as error:
        raise FlexbidError(f"{name}: not valid XML: {error}") from None
    level = [root]
    for _ in range(limits.NESTING):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    if level:
        raise FlexbidError(f"{name}: nested deeper than the limit of {limits.NESTING} levels")
    return root


def _require_shallow(name: str, text: str) -> None:
    brackets = np.frombuffer(re.sub(r'"[^"\n]*"|[^\[\]{}"]+|"', "", text).encode(), np.uint8)
    if (
        np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1).astype(np.int8), dtype=np.int32).max(initial=0)
        > limits.NESTING
    ):
        raise FlexbidError(f"{name}: nested deeper than the limit of {limits.NESTING} levels")


def _without_doubled_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice in one object")
        content[key] = value
    return content
