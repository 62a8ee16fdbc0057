"""An explorer shows its widget at once, and the first two do what their suggestions say."""

import numpy as np
import pytest
from project import NBS, cells, names_in, prose

import commonentropy as ce

EXPLORERS = sorted((NBS / "explorers").glob("*.ipynb"))


@pytest.mark.parametrize("notebook", EXPLORERS, ids=[path.stem for path in EXPLORERS])
def test_nothing_stands_between_the_reader_and_the_widget(notebook):
    code = cells(notebook, "code")
    unfolded = [cell for cell in code if not cell.metadata.get("jupyter", {}).get("source_hidden")]
    assert sum(len(cell.source.splitlines()) for cell in unfolded) <= 3
    assert len(prose(notebook)) < 1500
    assert not any("assert " in cell.source for cell in code)
    shown = {kind for output in code[-1].outputs for kind in output.get("data", {})}
    assert "image/png" in shown, "a reader without a kernel sees the widget as a picture"


@pytest.fixture(scope="module")
def search():
    return names_in(NBS / "explorers" / "01_latentsearch.ipynb")


def cost_and_remainder(joint):
    return ce.entropy(joint.sum(axis=(0, 1))), ce.conditional_mutual_information(joint)


def test_the_film_is_one_search_whose_loss_never_rises(search):
    hidden = next(iter(search.TABLES))
    joints, table = search.film(hidden, 0.01, 0), search.TABLES[hidden]
    whole = ce.latent_search(table, 0.01, init=joints[0], max_iter=search.FRAMES[-1], tol=0)
    assert np.allclose(whole.joint, joints[-1], atol=1e-8)
    losses = [cmi + 0.01 * entropy for entropy, cmi in map(cost_and_remainder, joints)]
    assert (np.diff(losses) < 1e-12).all()


def test_beta_and_a_direct_effect_do_what_the_suggestions_say(search):
    hidden, direct, _ = search.TABLES
    em, small, large = (cost_and_remainder(search.film(hidden, b, 0)[-1])[0] for b in (0, 0.01, 1))
    assert em > 2 > 1 > small and large < 1e-6
    ends = search.backdrop(direct)
    assert not ((ends.cmi < 0.001) & (ends.entropy < 1)).any()


def test_moving_a_control_changes_the_picture(search):
    explorer = search.explorer
    for control, value in {"updates": 50, "table": list(search.TABLES)[1], "beta": 1}.items():
        before = explorer.view.image.value
        explorer.form.controls[control].widget.value = value
        assert explorer.status.error is None and explorer.view.image.value != before
    assert "After 50 updates: H(Z) = 0.000" in explorer.view.text.value


def single_cell(table):
    "The position of the piece that is one cell."
    pieces = ce.common_entropy(table).latent.joint.transpose(2, 0, 1) > 1e-12
    return [np.argwhere(piece)[0].tolist() for piece in pieces if piece.sum() == 1]


def test_the_two_by_two_tables_do_what_the_suggestions_say():
    faint, commuter = [[60, 50], [50, 50]], [[65, 25], [25, 85]]
    assert ce.common_entropy([[20, 40], [30, 60]]).upper < 1e-9
    assert ce.mutual_information(faint) < 0.002 and ce.common_entropy(faint).upper > 0.24
    assert ce.common_entropy([[65, 0], [0, 85]]).upper == pytest.approx(ce.entropy([65, 85]))
    assert single_cell(commuter) == [[0, 0]] and single_cell([[95, 25], [25, 85]]) == [[1, 1]]
    searched = ce.tradeoff(commuter, [0.002] * 16, max_iter=50_000).best(1e-6)
    assert searched.entropy == pytest.approx(ce.common_entropy(commuter).upper, abs=0.001)


def test_a_table_of_zeros_is_refused_in_the_panel_until_the_next_edit():
    names = names_in(NBS / "explorers" / "02_two_by_two.ipynb")
    explorer = names.explorer
    explorer.run(a=1, b=1, c=1, d=0)
    assert "G = 0.918296 bits, exactly" in explorer.view.text.value
    explorer.run(a=1, b=0, c=0)
    names.sliders["a"].value = 0
    assert "all zeros" in explorer.status.problem.value
    explorer.run(a=65, b=25, c=25, d=85)
    assert explorer.status.error is None and "G = 0.8664" in explorer.view.text.value
