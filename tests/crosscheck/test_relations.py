"""Ways to write a plant that must make no difference."""

from functools import partial
from itertools import islice

import pytest

from crosscheck.comparison import judged, of_a_relation
from crosscheck.reference.changes import ChangedPlant
from crosscheck.relations import (
    OF_A_PLANT,
    OF_A_SCENARIO,
    SHORT_FORMS,
    WITH_FURTHER_KEYS,
    relations_for,
)
from crosscheck.strategy import sample

SEED = 2
RELATIONS = OF_A_PLANT + OF_A_SCENARIO + WITH_FURTHER_KEYS + SHORT_FORMS
PLANTS_PER_RELATION = 2
PLANTS = [plant for plant in sample(400, SEED) if len(ChangedPlant(plant).owner) <= 3]


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.slow
def test_a_relation_holds(relation):
    # Each relation gets plants of its own.
    others = PLANTS[10 * RELATIONS.index(relation) :]
    count = 1 if relation in SHORT_FORMS else PLANTS_PER_RELATION
    plants = list(islice((plant for plant in others if relation in relations_for(plant)), count))
    assert len(plants) == count
    for plant in plants:
        verdict = judged(plant, SEED, [partial(of_a_relation, relation)])
        assert verdict.is_clean, verdict.account_of(plant)
