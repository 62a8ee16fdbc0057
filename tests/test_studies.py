"""A reader's own methods run beside ours, and typed lists are read as they were meant."""

import pytest

import commonentropy as ce
from commonentropy.widgets.panel import split_list

SMALL = {"nodes": 7, "n_samples": [30], "trials": 4, "cache": False}


def plain_pc(data):
    return ce.pc(data, test="g2", alpha=0.05, colliders="separating-set", progress=False)


def test_an_own_learner_sees_the_same_samples_and_cannot_spoil_them():
    def spoiler(data):
        graph = plain_pc(data)
        del data[data.columns[0]]
        return graph

    own = {"spoiler": spoiler, "mine": plain_pc}
    results = ce.studies.discovery_study(settings=["g2"], own_methods=own, **SMALL)
    scores = results.pivot(index="trial", columns="method", values="f1")
    assert scores["mine"].equals(scores["PC"]) and scores["PC"].nunique() > 1
    labels = ce.studies.plot_discovery(results)[0].get_legend_handles_labels()[1]
    assert labels[-2:] == ["spoiler", "mine"]


def test_an_own_verdict_is_scored_and_can_run_alone():
    own = {"always": lambda table: "causal"}
    results = ce.studies.accuracy_study(methods=[], own_methods=own, trials=2, cache=False)
    assert results.groupby("graph").right.mean().to_dict() == {"latent": 0, "triangle": 1}
    assert len(ce.studies.plot_accuracy(results)) == 1


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (print, "map names to functions"),
        ({"mine": 3}, "map names to functions"),
        ({"paper": print}, "names other than"),
        ({"mine": lambda table: True}, "the answer of 'mine'"),
    ],
)
def test_bad_own_methods(own, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ce.studies.accuracy_study(methods=["paper"], own_methods=own, trials=1, cache=False)


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("300, 1,000, known", "300 1000 known"),
        ("300,1,000,10,000", "300 1000 10000"),
        ("500; 2,500; 1,000,000", "500 2500 1000000"),
        ("10,000", "10000"),
        ("2,500,", None),
        ("16,128", None),
        ("4,8,16,128", "4 8 16 128"),
        ("0.001,0.01, 0.1", "0.001 0.01 0.1"),
        ("1, 0.5*log(n)", "1 0.5*log(n)"),
        (" , ", ""),
    ],
)
def test_typed_lists(text, items):
    if items is None:
        with pytest.raises(ValueError, match="one number or several"):
            split_list(text)
    else:
        assert split_list(text) == items.split()


def test_the_accuracy_panel_takes_sizes_with_commas():
    panel = ce.studies.accuracy_panel()
    panel.form.controls["n_samples"].widget.value = "300, 1,000, known"
    assert panel.form.read()["n_samples"] == (300, 1000, "known")
