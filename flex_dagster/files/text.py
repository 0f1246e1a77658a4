"""Text files, and the TOML and JSON documents in them."""

import json
import tomllib
from pathlib import Path
from typing import Any

from flex_models.errors import FlexbidError


def read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise FlexbidError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise FlexbidError(f"{path}: byte {error.start} is not UTF-8 text") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise FlexbidError(f"{path}: not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise FlexbidError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
