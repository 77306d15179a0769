import matplotlib
import pytest

from ionbath.analysis.plot_style import figure_bytes, literal, new_figure, save_figure, style

BROKEN_MATH = r"cost $\notacommand{$ 5, \$6"


@style()
def titled(title, run_id=""):
    figure, axes = new_figure(size_in=(2, 1.5), run_id=run_id)
    axes[0, 0].set_title(title)
    return figure


def test_users_text_is_not_parsed_as_mathematics():
    with pytest.raises(ValueError, match="notacommand"):
        figure_bytes(titled(BROKEN_MATH), "svg")
    svg = figure_bytes(titled(literal(BROKEN_MATH), run_id="run $\\bad{$ 7"), "svg").decode()
    assert "notacommand" in svg
    assert "bad{" in svg


def test_a_labs_matplotlibrc_changes_nothing():
    plain = figure_bytes(titled("title"), "svg")
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert figure_bytes(titled("title"), "svg") == plain


def test_the_suffix_picks_the_format(tmp_path):
    starts = {"a.png": b"\x89PNG", "a.pdf": b"%PDF", "a.svg": b"<?xml"}
    save_figure(titled("title"), *(tmp_path / name for name in starts))
    assert {p.name: p.read_bytes()[: len(starts[p.name])] for p in tmp_path.iterdir()} == starts
