"""A JSON Schema of the spec, for editors. It is made from the same definitions that check a spec."""

import inspect
from enum import Enum
from typing import Any

from zorun.datasets.sources import OwnFile, Upstream
from zorun.methods.registry import METHODS, SAMPLERS
from zorun.methods.schedules import SCHEDULES
from zorun.options import Count, Limit, OptionType, Positive, option_types, plain_type, takes_list, type_adapter
from zorun.problems.own_metrics import MetricsOptions
from zorun.problems.registry import PROBLEMS
from zorun.spec.choices import named_datasets
from zorun.spec.fields import BUDGET_AXES
from zorun.spec.schema import ENTRY_KEYS, Schema
from zorun.usercode import installed

Json = dict[str, Any]
FORMULA = {"type": "string", "description": "a formula such as 1/n"}
SCHEDULE_FORMULA = {"type": "string", "pattern": r"\b[tT]\b", "description": "a formula such as 1/t^0.75"}


def json_schema() -> Json:
    """Return the schema that `zorun schema` prints."""
    schema = Schema.model_json_schema()
    definitions, keys = schema["$defs"], schema["properties"]
    entry_keys = {"label": {"type": ["string", "number"]}, **{key: {"$ref": f"#/$defs/{key}"} for key in ENTRY_KEYS}}
    alphas = _one_or_many(_value(Positive))
    datasets = _named(named_datasets())
    files = [{**_mapping(source), "required": [source._fields[0]]} for source in (OwnFile, Upstream)]
    user_method = {"type": "object", "properties": {"target": {"type": "string"}, **entry_keys}, "required": ["target"]}
    # These problems take options that only the user's code knows, or words that stand for lists.
    own_problems: list[Json] = [{"type": "object", "required": [key]} for key in ("target", "loss")]
    own_problems.append({"type": "object", "properties": {"function": {"const": "all"}}, "required": ["function"]})
    metrics = _mapping(MetricsOptions)["properties"]
    budget = {unit: _value(Positive) for unit in BUDGET_AXES}
    definitions |= {
        "dataset": _one_or_many({"anyOf": datasets + files}),
        "problem": _one_or_many({"anyOf": [*_named(PROBLEMS, metrics), *own_problems, *_registered("problems")]}),
        "method": _one_or_many({"anyOf": [*_named(METHODS, entry_keys), user_method, *_registered("methods")]}),
        "sampling": _one_or_many({"anyOf": _named(SAMPLERS)}),
        "schedule": _one_or_many({"anyOf": [{"enum": list(SCHEDULES)}, SCHEDULE_FORMULA]}),
        "average": _one_or_many({"type": "boolean"}),
        "tau": _one_or_many(_value(Count)),
        "alpha": {"anyOf": [alphas, {"type": "object", "additionalProperties": alphas}]},
        "budget": {**_closed(budget), "minProperties": 1, "maxProperties": 1},
    }
    keys |= {key: {"$ref": f"#/$defs/{key}"} for key in (*ENTRY_KEYS, "method")}
    # Pydantic describes a value as its validators leave it, but a spec may also give the shorter forms below.
    keys["seeds"] = {"anyOf": [_value(Count), keys["seeds"]]}
    start_file = {**_closed({"path": {"type": "string"}}), "required": ["path"]}
    keys["x0"] = {"anyOf": [{"enum": ["gaussian", "zeros"]}, {"type": "array", "items": _value(float)}, start_file]}
    for owner, key in ((keys, "plot"), (keys, "assumed"), (definitions["Plot"]["properties"], "y")):
        owner[key] = _one_or_many(owner[key]["items"])
    definitions["Plot"]["properties"]["curves"] = _one_or_many({"type": ["string", "number", "object"]})
    definitions["Search"]["properties"]["over"] = {"type": "object"}
    definitions["Claim"]["properties"]["same"] = _one_or_many({"type": "string"})
    definitions["Search"]["properties"]["grid"] = {"type": "array", "items": _value(Positive), "minItems": 1}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "A zorun spec"}


def _one_or_many(item: Json) -> Json:
    return {"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


def _closed(properties: Json) -> Json:
    """Return the schema of a mapping with no keys but these `properties`."""
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _value(kind: OptionType) -> Json:
    """Return the schema of one value of an option of the type `kind`."""
    plain = plain_type(kind)
    if isinstance(plain, type) and issubclass(plain, Enum):
        return {"enum": list(plain.__members__)}
    schema = type_adapter(kind).json_schema()
    if takes_list(kind):
        return {"anyOf": [schema, {"type": ["number", "string"]}]}
    if plain in (int, float):
        return {"anyOf": [schema, FORMULA, *([{"type": "null"}] if kind == Limit else [])]}
    return schema


def _mapping(definition: type, extra: Json | None = None) -> Json:
    """Return the schema of a mapping with the options of `definition`, and any `extra` keys."""
    options = {name: _one_or_many(_value(kind)) for name, kind in option_types(definition).items()}
    return {**_closed({**options, **(extra or {})}), "description": inspect.getdoc(definition)}


def _named(registry: dict[str, type], extra: Json | None = None) -> list[Json]:
    """Return the schemas of the classes in `registry`, as a bare name and as a mapping with options."""
    mappings = [_mapping(each, {**(extra or {}), "name": {"const": name}}) for name, each in registry.items()]
    return [{"enum": list(registry)}, *mappings]


def _registered(group: str) -> list[Json]:
    """Return the schemas of what installed packages register in the entry-point `group`, with any options."""
    names = {"enum": list(installed(group))}
    return [names, {"type": "object", "properties": {"name": names}, "required": ["name"]}] if names["enum"] else []
