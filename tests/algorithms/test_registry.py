import json

import pytest

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.registry import REGISTRY, catalogue, create, register
from raypso.algorithms.task import Block, Task
from raypso.errors import InputError


def task(*kinds):
    return Task(tuple(Block(kind, 4) for kind in kinds))


@pytest.mark.parametrize(
    ("name", "kinds", "message"),
    [
        ("pso", ["permutation"], "pso cannot handle permutation variables. Use auto or permutation"),
        ("binary", ["bool", "real"], "binary cannot handle real variables. Use auto"),
        ("permutation", ["real"], "no permutation variable. Use auto"),
        ("clspo", ["real"], "Did you mean clpso"),
    ],
)
def test_a_refusal_names_an_algorithm_that_can(name, kinds, message):
    with pytest.raises(InputError, match=message):
        create(name, {}, task(*kinds))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("constriction", {"inertia": 0.7}, "inertia is not an option"),
        ("constriction", {"c1": 1.5}, r"c1 \+ c2 > 4"),
        ("pso", {"radius": 2}, "radius is not an option"),
        ("pso", {"restart_after": 5}, "restart_after is not an option"),
        ("pso", {"vmax": -1}, "vmax = -1"),
        ("pso", {"inertia": [0.9, 0.5, 0.1]}, "inertia"),
        ("pso", {"c1": float("nan")}, "c1"),
        ("pso", {"topology": "rign"}, "Did you mean ring"),
        ("pso", {"operators": ["multi-start"]}, "Did you mean multistart"),
        ("clpso", {"topology": "ring"}, "topology is not an option"),
        ("spatial", {"topology": "ring"}, "topology is not an option"),
        ("fuzzy", {"inertia": [0.9, 0.4]}, "inertia"),
        ("binary", {"boundary": "reflect"}, "boundary is not an option"),
        ("binary", {"operators": ["breeding"]}, "breeding needs continuous positions.*multistart"),
        ("permutation", {"vmax": 0.1}, "vmax is not an option"),
        ("permutation", {"moves": []}, "moves"),
        ("cpso", {"operators": ["selection"]}, "operators is not an option"),
        ("mppso", {"phases": 5}, "phases"),
        ("mppso", {"boundary": "skip"}, "boundary"),
        ("stretching", {"operators": ["multistart"]}, "already includes multistart"),
    ],
)
def test_what_cannot_be_honoured_is_refused(name, options, message):
    kind = {"binary": "bool", "permutation": "permutation"}.get(name, "real")
    with pytest.raises(InputError, match=message):
        create(name, options, task(kind))


@pytest.mark.parametrize("entry", catalogue(), ids=lambda entry: entry["name"])
def test_the_listed_defaults_can_be_given_back(entry):
    kind = {"binary": "bool", "permutation": "permutation"}.get(entry["name"], "real")
    assert isinstance(create(entry["name"], json.loads(json.dumps(entry["options"])), task(kind)), Algorithm)


def test_only_an_algorithm_can_be_registered_and_only_under_a_new_name():
    with pytest.raises(InputError, match="built-in"):
        register("pso", Algorithm)
    with pytest.raises(InputError, match="subclass"):
        register("mine", dict)
    assert "mine" not in REGISTRY
