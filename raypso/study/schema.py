"""The study file's JSON Schema, for editors. It knows keys and types; `raypso check` knows the rest."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from raypso.algorithms.registry import BUILT_IN
from raypso.study.settings import Settings

_NUMBER_AS_TEXT = r"^\s*[-+−]?[.,]?\d"  # such as "4.7k"


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a number may be written as text."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().default_schema(schema)
        return {key: value for key, value in described.items() if key != "default" or _is_scalar(value)}

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _NUMBER_AS_TEXT}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": _NUMBER_AS_TEXT}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> dict[str, Any]:
    schema = Settings.model_json_schema(schema_generator=_ForToml)
    tables = schema["$defs"]
    # The short forms that the tables accept.
    tables["Variable"] |= {"type": ["object", "array"], "minItems": 2, "maxItems": 2}
    tables["Method"] |= {"type": ["object", "string"]}
    tables["Method"]["properties"]["name"]["examples"] = list(BUILT_IN)
    for table in ("Problem", "Step"):
        tables[table]["properties"]["command"]["items"] = {"type": ["string", "number"]}
    tables["Run"] |= {"if": {"required": ["history"]}, "else": {"properties": {"max_evals": {"minimum": 1}}}}
    return {"$schema": _ForToml.schema_dialect, **schema, "title": "raypso study"}


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | int | float)
