"""Which of the schema's keys some plants use, and why the others do not matter here.

A key is named with its definition, as `Overhaul.first`, and a choice with its key, as
`InspectionSchedule.timing=random`.
"""

from fnmatch import fnmatch

ROOT = "Plant"
IRRELEVANT = {
    "Records and judgement only decide the draws, which the fit's own tests hold": [
        "Records.*",
        "TableSource.*",
        "AssetRegister.*",
        "Codes.*",
        "DemandCounts.*",
        "Condition.*",
        "ObservationWindow.*",
        "PumpEfficiency.*",
        "*.records",
        "SemiMarkov.efficiency",
        "Experts.*",
        "Judgement.*",
        "DurationRange.*",
        "PositiveRange.*",
        "RateRange.*",
        "*.experts",
        "*.judgement",
        "AutoDistribution.*",
        "AutoProcess.*",
        "*.covariates",
        "*.exposure",
        "*.start=records",
        "PlannedTask.effect=fitted",
    ],
    "A profile's table is read as any other, and a relation holds its values against the lists": [
        "ProfileFile.*",
    ],
    "Classes of risk bear on no downtime, event or cost": [
        "Consequence.*",
        "RiskMatrix.*",
        "*.consequence",
        "*.consequence=*",
        "*.risk_matrix",
    ],
    "A constant availability has no age, no distribution, no failures and no policy": [
        "Average.age",
        "Average.installed",
        "Average.start*",
        "Average.pooling*",
        "Average.spread",
        "Average.damage",
        "Average.choices",
    ],
    "These are reported beside a plan, and are no part of one": [
        "Choices.spares",
        "SparesSizing.*",
        "Choices.policies=failure_count",
    ],
}


def is_irrelevant(key):
    return any(fnmatch(key, pattern) for patterns in IRRELEVANT.values() for pattern in patterns)


def alternatives(node):
    branches = node.get("anyOf", node.get("oneOf"))
    return [leaf for branch in branches for leaf in alternatives(branch)] if branches else [node]


def choices_in(node):
    """Return the words that a key may hold, alone or within a list or a mapping."""
    words = set()
    if isinstance(node, dict):
        for branch in alternatives(node):
            words |= {*branch.get("enum", ()), *choices_in(branch.get("items"))}
            words |= choices_in(branch.get("additionalProperties"))
    return words


def keys_of(schema):
    keys = set()
    for name, definition in {ROOT: schema, **schema["$defs"]}.items():
        for key, node in definition.get("properties", {}).items():
            keys |= {f"{name}.{key}", *(f"{name}.{key}={word}" for word in choices_in(node))}
    return keys


def keys_used(value, schema, node=None, key=""):
    """Return the keys in a plant, or in a value that one node of the schema describes."""
    used = set()
    for branch in alternatives(node or schema):
        name = branch["$ref"].rpartition("/")[2] if "$ref" in branch else ROOT
        definition = schema["$defs"][name] if "$ref" in branch else branch
        if isinstance(value, dict) and "properties" in definition:
            if fits(value, definition):
                for field, entry in value.items():
                    field_key = f"{name}.{field}"
                    used.add(field_key)
                    used |= keys_used(entry, schema, definition["properties"][field], field_key)
        elif isinstance(value, dict | list):
            is_list = isinstance(value, list)
            entry_node = definition.get("items" if is_list else "additionalProperties")
            if entry_node and isinstance(entry_node, dict):
                for entry in value if is_list else value.values():
                    used |= keys_used(entry, schema, entry_node, key)
        elif value in definition.get("enum", ()):
            used.add(f"{key}={value}")
    return used


def fits(mapping, definition):
    properties = definition["properties"]
    return set(definition.get("required", ())) <= set(mapping) <= set(properties) and all(
        properties[key].get("const", value) == value for key, value in mapping.items()
    )
