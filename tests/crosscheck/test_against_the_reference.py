"""A seeded sample of the cross-check. `make crosscheck` takes a thousand plants."""

import ast
import json
from pathlib import Path

import pytest
from helpers.plants import python

from crosscheck.comparison import judged, questions_for
from crosscheck.strategy import sample

SEED = 1
PLANTS = sample(300, SEED)
ORDINARY = [plant for plant in PLANTS if len(questions_for(plant)) == 1][:10]
WITH_PLANS = [plant for plant in PLANTS if len(questions_for(plant)) == 2]


@pytest.mark.parametrize("plant", [*ORDINARY, min(WITH_PLANS, key=lambda plant: len(str(plant)))])
def test_the_package_agrees_with_the_reference(plant):
    verdict = judged(plant, SEED, questions_for(plant))
    assert verdict.is_clean, verdict.account_of(plant)


def test_a_seed_draws_the_same_plants_whatever_is_loaded():
    script = f"from crosscheck.strategy import json, sample; print(json.dumps(sample(300, {SEED})))"
    ran = python("-c", script, cwd=Path(__file__).parents[1], check=True)
    assert json.loads(ran.stdout) == PLANTS


def test_the_reference_imports_nothing_of_the_package():
    for file in (Path(__file__).parent / "reference").glob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [
            alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
        ]
        of_the_project = [name for name in modules if name.startswith(("bayes_wtp", "crosscheck"))]
        assert all(name.startswith("crosscheck.reference") for name in of_the_project), file
