"""A program written against a release keeps working.

`files/released-*.json` lists a release's public names, their arguments and attributes, and the
command's flags. To list the present ones for a new release, run this file and save what it prints.
"""

import dataclasses
import inspect
import json
import pkgutil
from importlib import import_module
from inspect import Parameter
from pathlib import Path

import pandas as pd
import pytest

import commonentropy as ce

FILES = Path(__file__).parent / "files"
RELEASES = [json.loads(file.read_text()) for file in sorted(FILES.glob("released-*.json"))]
NAMES = [entry for release in RELEASES for entry in release["names"].items()]
FLAGS = [entry for release in RELEASES for entry in release["flags"].items()]
STARRED = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# Defaults that changed on purpose, because the old one gave wrong results.
CORRECTED = {("entropic_pc", "test"), ("entropic_fci", "test")}


def arguments(function):
    "Each argument as 'name kind', followed by its default if it has one."
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def attributes(cls):
    "Each public attribute, with its arguments if it is a method."
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    own = [
        name for base in cls.__mro__ if "commonentropy" in base.__module__ for name in vars(base)
    ]
    found = {name: getattr(cls, name, None) for name in fields + own if not name.startswith("_")}
    return {name: arguments(v) if inspect.isfunction(v) else None for name, v in found.items()}


def described(thing):
    if inspect.ismodule(thing):
        return {"names": thing.__all__}
    members = {"attributes": attributes(thing)} if inspect.isclass(thing) else {}
    return {"arguments": arguments(thing), **members}


def flags():
    "Each flag of the command, with the number of values that it takes and their choices."
    actions = import_module("commonentropy.__main__").make_parser()._actions
    return {
        flag: {"nargs": action.nargs, "choices": action.choices and list(action.choices)}
        for action in actions
        for flag in action.option_strings or [action.dest]
    }


def present_api():
    inside = [module.name for module in pkgutil.walk_packages(ce.__path__, "commonentropy.")]
    modules = [ce, *map(import_module, inside)]
    names = {
        f"{module.__name__}:{name}": described(getattr(module, name))
        for module in modules
        for name in getattr(module, "__all__", ())
    }
    return {"names": names, "flags": flags()}


def assert_calls_still_work(owner, released, present):
    before, now = ([line.split(" ", 2) for line in lines] for lines in (released, present))
    place = {name: i for i, (name, *_) in enumerate(now)}
    for i, (name, kind, *default) in enumerate(before):
        assert name in place, f"{owner} has lost the argument {name}"
        _, new_kind, *new_default = now[place.pop(name)]
        assert new_kind == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or now[i][0] == name, f"{name} has moved"
        assert not default or new_default == default or (owner, name) in CORRECTED, name
    for name, kind, *default in (now[i] for i in place.values()):
        assert default or getattr(Parameter, kind) in STARRED, f"{owner} now requires {name}"


@pytest.mark.parametrize(("path", "released"), NAMES, ids=[path for path, _ in NAMES])
def test_a_released_name_keeps_its_path_arguments_and_attributes(path, released):
    module, name = path.split(":")
    assert name in import_module(module).__all__
    present = described(getattr(import_module(module), name))
    assert set(released.get("names", ())) <= set(present.get("names", ()))
    assert_calls_still_work(name, released.get("arguments", ()), present.get("arguments", ()))
    for attribute, method in released.get("attributes", {}).items():
        assert attribute in present["attributes"]
        if method:
            assert_calls_still_work(attribute, method, present["attributes"][attribute])


@pytest.mark.parametrize(("flag", "released"), FLAGS, ids=[flag for flag, _ in FLAGS])
def test_a_released_flag_is_still_accepted(flag, released):
    present = flags()[flag]
    assert present["nargs"] == released["nargs"]
    assert not present["choices"] or set(released["choices"]) <= set(present["choices"])


def test_a_changed_signature_is_noticed():
    released = arguments(lambda table, states=2: None)
    assert_calls_still_work("f", released, arguments(lambda table, states=2, *, tol=0: None))
    for changed in [
        lambda table: None,
        lambda table, states=3: None,
        lambda table, tol=0, states=2: None,
        lambda table, states=2, *, tol: None,
    ]:
        with pytest.raises(AssertionError):
            assert_calls_still_work("f", released, arguments(changed))


@pytest.mark.parametrize("name", ["graph_v1.json", "graph_v2.json", "graph_c78b39d.json"])
def test_a_graph_saved_by_a_release_opens_whole(name):
    stored = json.loads((FILES / name).read_text(encoding="utf-8"))
    graph = ce.CausalGraph.from_json(FILES / name)
    saved_again = json.loads(graph.to_json())
    assert all(saved_again[key] == stored[key] for key in stored.keys() - {"version"})
    assert list(graph.edges) == ["source", "target", "kind", "p_value", "rows"]
    assert graph.edges.iloc[:, 2:].to_numpy().tolist() == [edge[2:] for edge in stored["edges"]]
    assert (graph.method, graph.settings) == (stored["method"], stored["settings"])
    assert ce.CausalGraph.from_json(graph.to_json()) == graph


def test_a_script_that_drives_the_first_workbench_still_runs():
    rows = pd.DataFrame(
        {"rain": [1, 1, 0, 0], "wet": [1, 0, 1, 0], "hose": [0, 1, 1, 0], "n": [90, 10, 20, 80]}
    )
    bench = ce.Workbench(rows)
    bench.data.run(weights="n")
    analysis = bench.search.run(
        columns=("rain", "wet"), tier_1=("rain",), tier_2=("wet",), algorithm="pc", n_resamples=0
    )
    assert analysis.edges[["source", "kind", "target"]].values.tolist() == [["rain", "-->", "wet"]]
    assert (bench.graph.nodes, bench.graph.method) == (("rain", "wet"), "PC")
    assert bench.analysis.graph.n_samples == 200 and bench.search.view.figure.axes
    explanation, verdict = bench.pair.run(a="rain", b="wet")
    assert "-->" in explanation.headline and verdict.lower > 0


if __name__ == "__main__":
    print(json.dumps(present_api(), indent=1))
