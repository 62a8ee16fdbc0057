"""Roots, sinks and Tetrad's files, from the statement to the learned graph."""

import pytest

import commonentropy as ce
from commonentropy.graphs.dags import GARDEN, sample_of
from commonentropy.graphs.knowledge import without_wildcards

SAMPLE = sample_of(GARDEN, 3000)
LEARNERS = ["pc", "entropic_pc", "fci", "entropic_fci"]


def read(tmp_path, text):
    (file := tmp_path / "knowledge.txt").write_text(text, encoding="utf-8-sig")
    return ce.Knowledge.read(file)


@pytest.mark.parametrize("learner", LEARNERS)
def test_roots_and_sinks_win_even_when_they_are_wrong(learner):
    graph = getattr(ce, learner)(SAMPLE, knowledge=ce.Knowledge(roots=["wet"], sinks="season"))
    assert all(graph.kind("wet", other)[2] == ">" for other in ("rain", "sprinkler", "slippery"))
    assert all(graph.kind(other, "season")[2] == ">" for other in ("rain", "sprinkler"))
    assert "'wet' is a root" in str(graph.explain("wet", "slippery"))
    assert "hint:" not in str(graph) and ce.CausalGraph.from_json(graph.to_json()) == graph


def test_a_missing_edge_between_roots_is_not_passed_off_as_a_finding():
    graph = ce.pc(SAMPLE, knowledge=ce.Knowledge(roots=["rain", "season"]))
    assert graph.kind("rain", "season") is None
    assert any("among the roots" in notice for notice in graph.notices)


@pytest.mark.parametrize(
    ("tiers", "noticed"),
    [([["season"]], True), ([[], ["rain"]], True), (["season", "rain"], False)],
)
def test_a_single_tier_earns_a_notice(tiers, noticed):
    graph = ce.pc(SAMPLE, knowledge=ce.Knowledge(tiers))
    assert any("single tier" in notice for notice in graph.notices) == noticed


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ({"roots": ["a"], "sinks": ["a"]}, "both a root and a sink"),
        ({"sinks": ["a"], "required": [("a", "b")]}, "a sink causes nothing"),
        ({"roots": [["a"]]}, "list of column names"),
        ({"roots": ["seasn"]}, "Did you mean 'season'"),
    ],
)
def test_bad_statements_are_named(statements, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ce.pc(SAMPLE, knowledge=ce.Knowledge(**statements))


def test_every_section_of_tetrads_format(tmp_path):
    lines = ["/knowledge", "addtemporal", "", "10  e", "1*- a\tb", "2 c", "3 d", "// a comment"]
    lines += ["forbiddengroup", "c", "d e", "requiredgroup", "a b", "c"]
    lines += ["FORBIDDIRECT", "d e", "requiredirect", "a d"]
    known = read(tmp_path, "\r\n".join(lines))
    assert known.tiers == (("a", "b"), ("c",), ("d",), ("e",))
    assert {"".join(pair) for pair in known.required} == {"ad", "ac", "bc"}
    assert {"".join(pair) for pair in known.forbidden} == {
        "ab",
        "ba",
        "ae",
        "bd",
        "be",
        "cd",
        "ce",
        "de",
    }


def test_tetrads_format_with_commas(tmp_path):
    text = (
        '/knowledge comma\naddtemporal\n1 first job, "âge, in years"\n2 pay\nforbiddirect\nx y, pay'
    )
    expected = ce.Knowledge([["first job", "âge, in years"], ["pay"]], forbidden=[("x y", "pay")])
    assert read(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,sex\n1,2", "found 'age,sex'"),
        ("", "no section"),
        ("addtemporal\nage sex", "begins with its number"),
        ("addtemporal\n1 a\n2 a", "in two tiers"),
        ("addtemporal\n1 a\ntierstructure other\n1 b", "tierstructure"),
        ("requiredirect\na b c", "pairs"),
        ("forbiddengroup\na b", "a line of effects"),
    ],
)
def test_a_file_that_is_not_understood_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"knowledge.txt.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("learner", LEARNERS)
def test_wildcards_give_the_graph_of_the_names_that_they_fit(tmp_path, learner):
    short = read(tmp_path, "/knowledge\naddtemporal\n1 season\n2* *r*in*\n3 wet sl*\n")
    full = read(tmp_path, "/knowledge\naddtemporal\n1 season\n2* rain sprinkler\n3 wet slippery\n")
    graph, expected = (getattr(ce, learner)(SAMPLE, knowledge=known) for known in (short, full))
    assert graph.edges.equals(expected.edges)
    assert list(map(set, graph.knowledge.tiers)) == list(map(set, full.tiers))
    assert set(graph.knowledge.forbidden) == set(full.forbidden)


def test_only_a_star_is_a_wildcard_and_a_column_of_that_name_comes_first():
    names = ["q[1]", "q1", "a*b", "ab", "x", "x[t-1]"]
    known = ce.Knowledge(roots=["q[1]*", "a*b"], sinks="x*")
    matched = without_wildcards(known, names, past=[5])
    assert (matched.roots, matched.sinks) == (("q[1]", "a*b"), ("x",))
    with pytest.raises(ValueError, match="'q1' is in two tiers"):
        without_wildcards(ce.Knowledge(tiers=["q*", "*1"]), names)
    with pytest.raises(ValueError, match=r"'z\*', which fits no column"):
        ce.pc(SAMPLE, knowledge=ce.Knowledge(roots="z*"))
