"""The OpenAPI document as a page."""

import json
import re
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from macrofit_service.pages.rendering import render

_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "over",
    "maximum": "at most",
    "exclusiveMaximum": "under",
}


@dataclass(frozen=True)
class _Operation:
    method: str
    path: str
    spec: dict[str, Any]
    body_type: Markup | None
    examples: dict[str, str]


def api_docs(document: dict[str, Any]) -> str:
    groups: dict[str, list[_Operation]] = {}
    for path, methods in document["paths"].items():
        for method, spec in methods.items():
            groups.setdefault(spec["tags"][0], []).append(_operation(method, path, spec))
    return render(
        "docs.html",
        info=document["info"],
        groups=groups,
        schemas=dict(sorted(document["components"]["schemas"].items())),
        type_of=type_of,
        terms=terms,
    )


def type_of(schema: Any) -> Markup:
    """A schema in a few words, with links to the named schemas in it."""
    if not isinstance(schema, dict):
        return Markup("anything")
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return Markup('<a href="#schema-%s">%s</a>') % (name, re.sub("_$", "", name))
    if branches := schema.get("anyOf") or schema.get("oneOf"):
        return Markup(" | ").join(dict.fromkeys(map(type_of, branches)))
    if "enum" in schema or "const" in schema:
        choices = schema.get("enum") or [schema["const"]]
        return Markup(" | ").join(json.dumps(choice) for choice in choices)
    if "prefixItems" in schema:
        return Markup("[%s]") % Markup(", ").join(map(type_of, schema["prefixItems"]))
    if schema.get("type") == "array":
        return Markup("[%s, \u2026]") % type_of(schema.get("items"))
    if schema.get("type") == "object" and "properties" not in schema:
        return Markup("{name: %s}") % type_of(schema.get("additionalProperties"))
    return Markup.escape(schema.get("type", "anything"))


def terms(schema: dict[str, Any]) -> str:
    """A field's default and bounds."""
    limits = schema | (schema.get("anyOf") or [{}])[0]
    found = [f"{words} {limits[key]:,.10g}" for key, words in _BOUNDS.items() if key in limits]
    if schema.get("default") not in (None, [], {}):
        found.insert(0, f"default {json.dumps(schema['default'])}")
    return ", ".join(found)


def _operation(method: str, path: str, spec: dict[str, Any]) -> _Operation:
    if "requestBody" not in spec:
        return _Operation(method.upper(), path, spec, None, {})
    [(kind, body)] = spec["requestBody"]["content"].items()
    is_json = kind == "application/json"
    examples = {
        example["summary"]: json.dumps(example["value"], indent=2) if is_json else example["value"]
        for example in body["examples"].values()
    }
    body_type = type_of(body["schema"]) if is_json else Markup("the bytes of a file")
    return _Operation(method.upper(), path, spec, body_type, examples)
