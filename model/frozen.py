"""The base of every stored value, and validation errors that a person can act on."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .errors import InputError

_MOST_PROBLEMS_SHOWN = 5


class Frozen(BaseModel):
    """Immutable, hashable, finite, and strict about keys. Field docstrings feed the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_key(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in (key for key in values if key not in known):
                nearest = get_close_matches(str(key).lower(), known, n=1)
                hint = f'did you mean "{nearest[0]}"?' if nearest else f"use {', '.join(known)}"
                raise InputError(f'unknown key "{key}"; {hint}')
        return values

    @classmethod
    def from_values(cls, values: Mapping[str, Any], *, source: str = "") -> Self:
        """Validate values as a TOML file holds them; `source` names the file in a refusal."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = [_describe(item, values) for item in error.errors()[:_MOST_PROBLEMS_SHOWN]]
            prefix = source or cls.__name__.lower()
            raise InputError("\n".join(f"{prefix}: {line}" for line in problems)) from None

    def with_values(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with changes such as ``{"bath.modes.0.coupling": "50 kHz"}``."""
        values = self.model_dump(mode="json", by_alias=True)
        for path, value in changes.items():
            _assign(values, path, value)
        return self.from_values(values)


def _assign(values: Any, path: str, value: Any) -> None:
    *parents, last = (int(key) if key.isdecimal() else key for key in path.split("."))
    try:
        for key in parents:
            if isinstance(values, dict) and values.get(key) is None:
                values[key] = {}
            values = values[key]
        values[last] = value
    except (IndexError, KeyError, TypeError):
        raise InputError(f'there is no field "{path}"; lists count from 0') from None


def _as_typed(problem: ErrorDetails, values: Any) -> tuple[str, Any]:
    """The dotted path, less the names of union members that pydantic adds, and the value there."""
    keys = []
    for position, key in enumerate(problem["loc"], 1):
        try:
            values = values[key]
        except (IndexError, KeyError, TypeError):
            if problem["type"] != "missing" or position < len(problem["loc"]):
                continue
        keys.append(str(key))
    return ".".join(keys), values


def _describe(problem: ErrorDetails, values: Any) -> str:
    path, value = _as_typed(problem, values)
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if problem["type"] == "missing":
        return f"{path} is missing; add it"
    if isinstance(value, str | int | float):
        shown = f'"{value}"' if isinstance(value, str) else str(value)
        path = f"{path} = {shown[:80]}"
    return f"{path}: {message}" if path else message
