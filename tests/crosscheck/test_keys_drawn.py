"""Every key of the plant file joins the cross-check, or says why not."""

import copy
from fnmatch import fnmatch

import pytest

from bayes_wtp.spec.plant_file.json_schema import plant_schema
from crosscheck.coverage import IRRELEVANT, is_irrelevant, keys_of, keys_used
from crosscheck.relations import WITH_FURTHER_KEYS, relations_for
from crosscheck.strategy import sample

pytestmark = pytest.mark.slow

SCHEMA = plant_schema()
# The rarest keys, those of plans, are in 1.5 plants of 1,000. A sample of this size misses
# one with a probability of about exp(-7.5), or 0.06%.
PLANTS = 5000
PLANTS_REWRITTEN = 200


@pytest.fixture(scope="module")
def drawn():
    plants = sample(PLANTS, seed=1)
    rewritten = [
        relation(plant)
        for plant in plants[:PLANTS_REWRITTEN]
        for relation in relations_for(plant)
        if relation in WITH_FURTHER_KEYS
    ]
    return set().union(*(keys_used(plant, SCHEMA) for plant in plants + rewritten))


def left_out(schema, drawn):
    return sorted(key for key in keys_of(schema) - drawn if not is_irrelevant(key))


def test_every_key_is_drawn_or_listed_as_irrelevant(drawn):
    assert not left_out(SCHEMA, drawn), "add it to the reference and the strategy"


def test_a_new_key_is_noticed_though_another_definition_has_its_name(drawn):
    schema = copy.deepcopy(SCHEMA)
    schema["$defs"]["Spares"]["properties"]["every"] = {"type": "string"}
    schema["$defs"]["GroupInspections"]["properties"]["action"]["enum"].append("clean")
    assert left_out(schema, drawn) == ["GroupInspections.action=clean", "Spares.every"]


def test_the_list_of_irrelevant_keys_is_up_to_date(drawn):
    assert not [key for key in drawn if is_irrelevant(key)]
    for pattern in (pattern for patterns in IRRELEVANT.values() for pattern in patterns):
        assert any(fnmatch(key, pattern) for key in keys_of(SCHEMA)), pattern
