import io

from exactshop import Job, Progress, Result, Shop
from exactshop.reports.curves import convergence_figure


def figure_of(*history, name="shop"):
    shop = Shop([Job("J1", [{"M1": 3}])], name=name)
    values = {"status": "unknown", "objective": None, "bound": None, "schedule": None}
    return convergence_figure(Result(**values, shop=shop, method="auto", seconds=5, history=history))


def test_each_step_has_the_colour_of_its_source():
    history = [Progress(1, 9, 0, "tabu"), Progress(2, 8, 0, "tabu"), Progress(3, 8, 4, "cp"), Progress(4, 7, 4, "cp")]
    first, second, third, bound = figure_of(*history).axes[0].lines
    assert third.get_xydata().tolist() == [[4, 8], [4, 7], [5, 7]]
    assert (bound.get_xydata().tolist()[1:], bound.get_linestyle()) == ([[3, 4], [5, 4]], "--")
    assert first.get_color() == second.get_color() != third.get_color() == bound.get_color()


def test_an_empty_history_and_odd_names_are_drawn():
    for figure in (figure_of(), figure_of(Progress(1, 9, 0, r"$\nothing$"), name=r"$\nothing$")):
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        assert picture.getvalue().startswith(b"\x89PNG")
