import pytest

from ptychobench.core import load

pytestmark = pytest.mark.slow


@pytest.fixture
def ui(launch):
    driver = launch()
    solvers = ["blockpr", {"kind": "gerchberg-saxton", "start": "spectral", "iterations": 5}]
    driver.open(load("paper-1d").replace({"solvers": solvers}))
    return driver


def choose(ui, *path):
    button = ui.view("compare").go_on
    assert button.isVisible()
    button.list_entries()
    menu = button.entries
    for text in path:
        action = next(each for each in menu.actions() if each.text().startswith(text))
        menu = action.menu()
    action.trigger()
    ui.settle()


def test_continue_gives_what_a_longer_run_gives_and_keeps_the_other_results(ui):
    direct, first = ui.session.outcomes
    choose(ui, "Each with its own")
    kept, second = ui.session.outcomes
    assert kept is direct
    assert second.residual < first.residual
    ui.type("solvers.1.iterations", "10")
    ui.settle()
    assert ui.session.outcomes[1].error_db == pytest.approx(second.error_db, abs=1e-6)


def test_another_solver_goes_on_from_a_result_and_can_be_undone(ui):
    before = list(ui.session.outcomes)
    choose(ui, "From BlockPR", "Wirtinger Flow")
    *kept, added = ui.session.outcomes
    assert kept == before
    assert "went on from BlockPR" in " ".join(added.notes)
    assert added.error_db < added.history["error_db"][0] < before[0].error_db + 1
    assert not ui.session.outdated
    ui.document.undo_stack.undo()
    ui.settle()
    assert len(ui.session.outcomes) == 2
