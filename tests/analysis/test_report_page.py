import csv
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from support.count_files import (
    AWKWARD_TITLE,
    count_table,
    resonant_study,
    small_compilation,
    small_run,
)
from support.synthetic_counts import dynamics

from ionbath.analysis.bath_figure import bath_figure
from ionbath.analysis.dynamics_figures import dynamics_figure, map_figure
from ionbath.analysis.plot_style import figure_bytes
from ionbath.analysis.report_page import render_page
from ionbath.analysis.report_sections import report_sections
from ionbath.analysis.table import Column, readable
from ionbath.analysis.verdict import findings
from ionbath.compiler.fit_assessment import assess_fit
from ionbath.control.analysis_run import analyze_files


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else "", data.strip()))

    def text_of(self, *tags):
        return [text for tag, text in self.texts if text and tag in tags]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    run = small_run(folder / "=Å &amp; $x_{$.h5")
    return analyze_files(run, out=folder, exports=["csv"])


@pytest.fixture(scope="module")
def page(outcome):
    return Page(outcome.report_path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def resonant(tmp_path_factory):
    table = count_table(tmp_path_factory.mktemp("table") / "counts.csv")
    return analyze_files(table, study=resonant_study()).report


def exported(outcome, name):
    path = outcome.report_path.parent / "tables" / f"{name}.csv"
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_verdict_comes_first_and_names_the_dry_run(page):
    texts = page.text_of("span", "p", "h2")
    assert texts[0] == "dry run"
    assert texts.index("The data agree with the twin.") < texts.index("Dynamics")
    assert page.text_of("h2") == [
        "Dynamics", "Agreement", "Witnesses", "Bath", "Read-out", "Pulses", "Settings",
        "Error budget", "Files",
    ]  # fmt: skip
    assert small_compilation().budget[0].remedy in page.text_of("td")


def test_the_page_needs_no_other_file_and_each_plot_names_the_run(outcome, page):
    images = [link.split(",") for link in page.links if not link.startswith("#")]
    assert [kind for kind, _ in images] == ["data:image/svg+xml;base64"] * 8
    for _, content in images:
        assert ElementTree.fromstring(b64decode(content)).tag.endswith("svg")
        assert outcome.report.run_id in b64decode(content).decode()


def test_users_text_stays_text(outcome, page):
    assert "script" not in page.tags
    assert page.text_of("h1") == [AWKWARD_TITLE]
    assert "=Å &amp; $x_{$.h5" in page.text_of("td")
    assert exported(outcome, "runs")[0]["file"] == "'=Å &amp; $x_{$.h5"


def test_exported_tables_hold_the_numbers_of_the_analysis(outcome):
    analysis, last = outcome.analysis, exported(outcome, "map")[-1]
    assert float(last["time_s"]) == 4e-6
    assert float(last["R_yz"]) == analysis.tomography.maps[-1, 2, 3]
    assert float(last["R_x1_error"]) == analysis.tomography.map_error[-1, 1, 0]
    start = {(r["prepare"], r["measure"]): r for r in exported(outcome, "states")[:18]}
    assert float(start["y-", "y"]["bloch"]) < -0.9
    assert float(start["y-", "y"]["twin"]) == pytest.approx(-1)
    assert float(exported(outcome, "witnesses")[0]["95 % high"]) == analysis.blp.high
    assert float(exported(outcome, "modes")[0]["λ/2π [Hz]"]) == 20e3


def drawn(axes, label):
    (artist,) = (
        a for a, name in zip(*axes.get_legend_handles_labels(), strict=True) if name == label
    )
    return (artist.lines[0] if label == "data" else artist).get_data()


def test_curves_and_points_are_the_elements_that_their_labels_name(resonant):
    times_s, maps = dynamics("resonant-100")
    panels = {axes.texts[0].get_text(): axes for axes in map_figure(resonant).axes}
    for axes, expected in (
        (dynamics_figure(resonant).axes[0], maps[:, 3, 0] + maps[:, 3, 3]),
        (panels["R(y, z)"], maps[:, 2, 3]),
        (panels["R(x, 1)"], maps[:, 1, 0]),
    ):
        curve = np.interp(times_s * 1e6, *drawn(axes, "twin: modes"))
        assert curve == pytest.approx(expected, abs=1e-3)
        assert drawn(axes, "data")[1] == pytest.approx(expected, abs=0.15)


def test_the_bath_is_drawn_in_the_units_that_its_axes_name():
    target = resonant_study().target()
    model = small_compilation().settings.model.model_copy(update={"modes": target.modes})
    density, _, correlation = bath_figure(assess_fit(target, model)).axes
    # The peak of J is λ²/κ, and L(0) is λ²(2n̄ + 1).
    assert density.get_ylabel() == "J(ω)/2π (MHz)"
    assert drawn(density, "achieved")[1].max() == pytest.approx(100**2 / 1.25 / 1000, rel=1e-3)
    assert correlation.get_ylabel() == "L(t)/4π² (kHz²)"
    assert drawn(correlation, "real")[1][0] == pytest.approx(100**2 * 1.05)


def test_a_molecular_study_has_its_times_both_ways(resonant):
    changes = {"scale": 1e-8, "spin.tunneling": "10 THz", "scan.duration": "318.3 fs"}
    report = replace(resonant, study=resonant_study(changes))
    figure = dynamics_figure(report)
    figure_bytes(figure, "svg")
    (top,) = figure.axes[0].child_axes
    assert figure.axes[1].get_xlabel() == "time in the trap (µs)"
    assert top.get_xlabel() == "time in the study (fs)"
    assert top.get_xlim()[1] == pytest.approx(10 * figure.axes[1].get_xlim()[1])
    assert "318.3 fs in the study is 31.83 µs in the trap" in render_page(report, ())


def test_a_state_scan_shows_states_in_place_of_the_map(tmp_path):
    report = analyze_files(count_table(tmp_path / "c.csv", tomography="state", points=9)).report
    plots = [plot.name for section in report_sections(report) for plot in section.plots]
    assert plots == ["dynamics", "states", "trace-distance"]
    assert "only part of the map and no RHP" in render_page(report, ())


@pytest.mark.parametrize(
    ("p_value", "agreement", "backflow"),
    [
        (0.06, "The data agree", "No backflow"),
        (0.02, "The data agree", "There is a hint"),
        (0.002, "The data are in tension", "There is a hint"),
        (0.0009, "The data disagree", "Information flows back"),
    ],
)
def test_the_words_follow_the_p_value(resonant, p_value, agreement, backflow):
    parts = {
        n: replace(getattr(resonant.analysis, n), p_value=p_value) for n in ("agreement", "blp")
    }
    first, second, _ = findings(replace(resonant, analysis=replace(resonant.analysis, **parts)))
    assert first.statement.startswith(agreement)
    assert second.statement.startswith(backflow)
    assert f"p = {p_value}" in second.evidence


def test_a_warning_about_the_data_puts_every_finding_in_doubt(resonant):
    drifted = replace(resonant, analysis=replace(resonant.analysis, warnings=("drift",)))
    assert {finding.tone for finding in findings(resonant)} == {"good"}
    assert {finding.tone for finding in findings(drifted)} == {"doubt"}


def test_a_scan_that_steps_over_the_backflow_says_so(resonant):
    blp = replace(resonant.analysis.blp, twin_on_grid=0.24, twin_continuum=4.1)
    coarse = replace(resonant, analysis=replace(resonant.analysis, blp=blp))
    assert "the twin has 0.24 on them and 4.1 in the continuum" in findings(coarse)[1].evidence
    assert "too far apart" not in findings(resonant)[1].evidence


def test_numbers_are_shown_as_in_a_paper():
    assert [readable(v) for v in (-2.5e-7, 999.7, 1e-9, -0.0)] == ["−2.5×10⁻⁷", "1000", "10⁻⁹", "0"]
    assert Column("", "Hz", 4).shown(-1250.0) == "−1.25 kHz"
    assert [Column("", least=1e-9).shown(v) for v in (0.0, np.nan, None)] == ["< 10⁻⁹", "–", "–"]


def test_the_gap_between_the_levels_comes_with_the_solvers_error(outcome):
    def solved_to(twin, error):
        series = replace(twin.prediction.series, error_estimate=error)
        return twin._replace(prediction=replace(twin.prediction, series=series))

    trap, modes = outcome.report.twins
    report = replace(outcome.report, twins=(solved_to(trap, 0.014), solved_to(modes, 0.003)))
    assert "solved to ±0.017." in findings(report)[0].evidence
