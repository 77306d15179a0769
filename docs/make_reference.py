"""Write the study and lab reference pages and their JSON Schemas from the models.

python docs/make_reference.py
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ionbath.hardware import Lab
from ionbath.model import Study
from ionbath.model.units import format_quantity

Schema = dict[str, Any]

_BOUNDS = {
    **dict.fromkeys(("minimum", "ge"), "≥"),
    **dict.fromkeys(("exclusiveMinimum", "gt"), ">"),
    **dict.fromkeys(("maximum", "le"), "≤"),
    **dict.fromkeys(("exclusiveMaximum", "lt"), "<"),
}
_UNITS = {"frequency": "Hz", "energy": "Hz", "temperature": "Hz", "time": "s", "rate": "/s"}
_UNITS |= {"length": "m", "power": "W", "field": "T", "angle": "rad", "attenuation": "dB"}
_HEADING = """# {title} reference

Generated from the models by `python docs/make_reference.py`. A quantity is text with its unit; see
[conventions](conventions.md). For completion in an editor that knows Taplo's directive, start the
file with `#:schema` and the path of [{name}.schema.json]({name}.schema.json).
"""


def _number(value: float, kind: str | None) -> str:
    unit = _UNITS.get(kind or "", "")
    if unit in ("Hz", "s", "m", "W", "T"):
        return format_quantity(value, unit)
    return f"{value:g} {unit}".rstrip()


def _choices(field: Schema) -> list[Schema]:
    choices = field.get("anyOf") or field.get("oneOf") or field.get("allOf") or [field]
    return [choice for choice in choices if choice.get("type") != "null"]


def _kind(field: Schema) -> str:
    choices = _choices(field)
    if choices != [field]:
        return " or ".join(dict.fromkeys(map(_kind, choices)))
    if "$ref" in field:
        name = field["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if "enum" in field or "const" in field:
        return ", ".join(f"`{json.dumps(v)}`" for v in field.get("enum") or [field["const"]])
    if "prefixItems" in field:
        return f"list of {len(field['prefixItems'])}: {_kind(field['prefixItems'][0])}"
    if "items" in field:
        most = f" of up to {field['maxItems']}" if "maxItems" in field else ""
        return f"list{most}: {_kind(field['items'])}"
    kind = field.get("format") or field.get("type", "any")
    bounds = (f"{sign} {_number(field[k], kind)}" for k, sign in _BOUNDS.items() if k in field)
    return " ".join([kind, *bounds])


def _default(field: Schema) -> str:
    value, kind = field.get("default"), _choices(field)[0].get("format")
    if value in (None, []) or isinstance(value, dict):
        return ""
    if kind in _UNITS:
        return _number(float(str(value).split()[0]), kind)
    return f"`{json.dumps(value, ensure_ascii=False)}`"


def _sentence(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split()).replace("|", "\\|")


def _section(name: str, schema: Schema) -> Iterator[str]:
    yield f"\n## {name}\n\n{_sentence(schema)}\n"
    yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
    for key, field in schema["properties"].items():
        default = "required" if key in schema.get("required", ()) else _default(field)
        yield f"| `{key}` | {_kind(field)} | {default} | {_sentence(field)} |"


def _in_order_of_use(schema: Schema, definitions: Schema, seen: list[str]) -> list[str]:
    for reference in json.dumps(schema["properties"]).split('"$ref": "#/$defs/')[1:]:
        name = reference.partition('"')[0]
        if name not in seen:
            seen.append(name)
            _in_order_of_use(definitions[name], definitions, seen)
    return seen


def page(name: str, schema: Schema) -> str:
    lines = [_HEADING.format(title=name.title(), name=name).rstrip()]
    lines += _section(name.title(), schema)
    for part in _in_order_of_use(schema, schema["$defs"], []):
        lines += _section(part, schema["$defs"][part])
    return "\n".join(lines) + "\n"


def _as_overlay(schema: Any) -> Any:
    """A file with a base needs no key, and may edit a list's entries by position."""
    if isinstance(schema, list):
        return [_as_overlay(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    relaxed = {key: _as_overlay(value) for key, value in schema.items() if key != "required"}
    if "$ref" in relaxed.get("items", ()):
        relaxed |= {"type": ["array", "object"], "additionalProperties": relaxed["items"]}
    return relaxed


def files() -> dict[str, str]:
    study, lab = Study.model_json_schema(), Lab.model_json_schema()
    study["properties"]["scale"]["anyOf"].insert(1, {"type": "string"})
    base = {"type": "string", "description": "A built-in lab or a path; give only what differs."}
    lab["properties"] = {"base": base, **lab["properties"]}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {"study": dialect | study, "lab": dialect | _as_overlay(lab)}
    return {
        "study-reference.md": page("study", study),
        "lab-reference.md": page("lab", lab),
        **{
            f"{name}.schema.json": json.dumps(schema, ensure_ascii=False, indent=1) + "\n"
            for name, schema in schemas.items()
        },
    }


if __name__ == "__main__":
    for file_name, text in files().items():
        Path(__file__).with_name(file_name).write_text(text, encoding="utf-8", newline="\n")
