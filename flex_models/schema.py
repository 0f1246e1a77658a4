"""The base of everything that is read from a user's file or stored as a document."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from flex_models.errors import FlexbidError

_MOST_MISTAKES_SHOWN = 5


class Model(BaseModel):
    """Frozen, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


M = TypeVar("M", bound=Model)


def validate(model: type[M], content: Any, file_name: str) -> M:
    """Build `model` from a parsed file, or raise one error that names the place of each mistake."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        mistakes = [_describe(mistake, content) for mistake in error.errors()[:_MOST_MISTAKES_SHOWN]]
        raise FlexbidError(f"{file_name}: " + "; ".join(mistakes)) from None


def _describe(mistake: Mapping[str, Any], content: Any) -> str:
    cause = {"extra_forbidden": "unknown key", "missing": "is missing"}.get(mistake["type"])
    if cause is None:
        cause = mistake["msg"].removeprefix("Value error, ")
        if isinstance(mistake["input"], str | int | float):
            cause += f" (found {mistake['input']!r:.60})"
    place = _place(mistake["loc"], content)
    return f"{place}: {cause}" if place else cause


def _place(path: tuple[int | str, ...], content: Any) -> str:
    place = ""
    for depth, key in enumerate(path, start=1):
        if isinstance(key, int):
            content = content[key] if isinstance(content, list) and key < len(content) else None
            name = content.get("name") if isinstance(content, dict) else None
            place = f"unit {name}" if place == "units" and name else f"{place}[{key}]"
        elif depth == len(path) or (isinstance(content, dict) and key in content):  # else it is a union's tag
            content = content.get(key) if isinstance(content, dict) else None
            place += (", key " if place.startswith("unit ") and "," not in place else "." if place else "") + key
    return place
