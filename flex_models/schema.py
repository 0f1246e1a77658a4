"""The base of everything that is read from a user's file or stored as a document."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from flex_models.errors import FlexbidError


class Model(BaseModel):
    """Frozen, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def mistakes_across(cls, keys: Mapping[str, Any]) -> Iterable[str]:
        """Those that lie between the parts. Pydantic would look for them only once each part is right."""
        return ()


M = TypeVar("M", bound=Model)


def validate(model: type[M], content: Any, file_name: str) -> M:
    """Build `model` from a parsed file, or raise one error that names the place of each mistake, one to a line."""
    try:
        built = model.model_validate(content)
    except ValidationError as error:
        mistakes = [
            line for mistake in error.errors() if not _is_a_result(mistake) for line in _describe(mistake, content)
        ]
        raise _refusal(
            file_name, [*mistakes, *(model.mistakes_across(content) if isinstance(content, dict) else ())]
        ) from None
    if paths := list(_truths_taken_as_numbers(content, built)):
        raise _refusal(file_name, [f"{_place(path, content)}: a number is needed, not true or false" for path in paths])
    return built


def _is_a_result(mistake: Mapping[str, Any]) -> bool:
    """A list counts as too short once its faulty items have been taken out."""
    return mistake["type"] == "too_short" and len(mistake["input"]) >= mistake["ctx"]["min_length"]


def _refusal(file_name: str, given: Iterable[str]) -> FlexbidError:
    mistakes = list(dict.fromkeys(given))
    if len(mistakes) == 1:
        return FlexbidError(f"{file_name}: {mistakes[0]}")
    return FlexbidError("\n  ".join([f"{file_name} has {len(mistakes)} mistakes:", *mistakes]))


def _truths_taken_as_numbers(
    given: Any, built: Any, path: tuple[int | str, ...] = ()
) -> Iterator[tuple[int | str, ...]]:
    """Pydantic reads `true` as 1."""
    if isinstance(given, bool) and type(built) in (int, float):
        yield path
    elif isinstance(given, dict) and isinstance(built, BaseModel):
        for key, value in given.items():
            yield from _truths_taken_as_numbers(value, getattr(built, key, None), (*path, key))
    elif isinstance(given, list) and isinstance(built, tuple):
        for number, (value, item) in enumerate(zip(given, built, strict=False)):
            yield from _truths_taken_as_numbers(value, item, (*path, number))


def _describe(mistake: Mapping[str, Any], content: Any) -> list[str]:
    cause = {"extra_forbidden": "unknown key", "missing": "is missing"}.get(mistake["type"])
    if cause is None:
        cause = mistake["msg"].removeprefix("Value error, ")
        if isinstance(mistake["input"], str | int | float) and not _may_be_secret(mistake):
            cause += f" (found {mistake['input']!r:.60})"
    place = _place(mistake["loc"], content)
    return [f"{place}: {line}" if place else line for line in cause.splitlines()]


def _may_be_secret(mistake: Mapping[str, Any]) -> bool:
    """A webhook's address is its password, even if it is mistyped or stands under the wrong key."""
    return "webhook_url" in mistake["loc"] or "://" in str(mistake["input"])


def _place(path: tuple[int | str, ...], content: Any) -> str:
    place = ""
    for depth, key in enumerate(path, start=1):
        if isinstance(key, int):
            content = content[key] if isinstance(content, list) and key < len(content) else None
            name = content.get("name") if isinstance(content, dict) else None
            place = f"{place[:-1]} {name}" if place in ("units", "stores") and name else f"{place}[{key}]"
        elif depth == len(path) or (isinstance(content, dict) and key in content):  # else it is a union's tag
            content = content.get(key) if isinstance(content, dict) else None
            place += (
                ", key " if place.startswith(("unit ", "store ")) and "," not in place else "." if place else ""
            ) + key
    return place
