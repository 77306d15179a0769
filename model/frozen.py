"""The base of every stored value, and validation errors that a person can act on."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from .errors import InputError
from .units import si_unit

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
            causes = _causes(error.errors())[:_MOST_PROBLEMS_SHOWN]
            problems = [_describe(item, values) for item in causes]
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


def _causes(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """Less the lists that are too short only because pydantic dropped their faulty entries."""
    holders = {item["loc"][:end] for item in problems for end in range(len(item["loc"]))}
    return [item for item in problems if item["type"] != "too_short" or item["loc"] not in holders]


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
    if problem["type"] == "missing":
        return f"{path} is missing; add it"
    if isinstance(value, str | int | float):
        shown = f'"{value}"' if isinstance(value, str) else str(value)
        path = f"{path} = {shown[:80]}"
    return f"{path}: {_reason(problem, value)}" if path else _reason(problem, value)


def _reason(problem: ErrorDetails, value: Any) -> str:
    """Pydantic's message, in the terms of a TOML file."""
    kind = problem["type"]
    if kind == "tuple_type":
        return "must be a list: [a, b] for values, or double brackets for a [[section]]"
    if kind in ("model_type", "model_attributes_type"):
        return "must be a section with keys of its own, under a heading in [single brackets]"
    message = problem["msg"].removeprefix("Value error, ").replace(" after validation", "")
    message = re.sub("(Input|Tuple) should", "must", message)
    if kind in ("int_type", "float_type") and isinstance(value, str):
        return f"{message}, written without quotes"
    if kind.startswith(("greater_than", "less_than")):
        words, _, limit = message.rpartition(" ")
        unit = si_unit(value) if isinstance(value, str) and float(limit) else ""
        return f"{words} {float(limit):g} {unit}" if unit else message
    return message
