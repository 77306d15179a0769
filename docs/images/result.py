"""Redraw result.png from a dry run of examples/resonant.toml: python result.py out/results.h5"""

import sys
from pathlib import Path

from ionbath.analysis.dynamics_figures import draw_state, legend_above
from ionbath.analysis.plot_style import new_figure, save_figure, style
from ionbath.analysis.verdict import findings
from ionbath.analysis.witness_figures import draw_distance
from ionbath.control.analysis_run import analyze_files
from ionbath.model.scan import AXES, PREPARATIONS

report = analyze_files(sys.argv[1]).report
agreement, backflow, _ = findings(report)
with style():
    figure, ((spin, distance),) = new_figure(1, 2, size_in=(9, 3), run_id=report.run_id)
    draw_state(spin, report, PREPARATIONS.index("+z"), AXES.index("z"))
    draw_distance(distance, report)
    for axes, finding in ((spin, agreement), (distance, backflow)):
        axes.set_title(finding.statement)
        report.time_axis.label(axes)
    legend_above(figure, spin)
    save_figure(figure, Path(__file__).with_suffix(".png"))
