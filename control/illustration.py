"""What only the report's page shows: the bath, the settings and one shot."""

from dataclasses import replace

from ..analysis.report import ExampleShot, Report
from ..compiler.fit_assessment import assess_fit, compare_dynamics
from ..compiler.schedule import schedule
from ..compiler.settings import Settings
from ..compiler.settings_sheet import settings_sheet
from ..compiler.shot import sequence_shot
from ..hardware.apparatus import Apparatus
from ..model.scan import Scan
from ..model.units import format_quantity
from .run_context import RunContext


def illustrated(report: Report, context: RunContext) -> Report:
    """Settings are shown only if they are the ones that were played."""
    target, curves = context.study.target(), report.curves
    bath = assess_fit(target, context.model)
    if {"target", "modes"} <= curves.keys():
        bath = replace(bath, dynamics=compare_dynamics(curves["target"], curves["modes"]))
    settings, apparatus = context.settings, context.apparatus
    if not (context.stored and settings and apparatus):
        return replace(report, bath=bath)
    return replace(
        report,
        bath=bath,
        settings_sheet="\n".join(settings_sheet(settings, apparatus)),
        example=_example_shot(settings, apparatus, target.scan),
    )


def _example_shot(settings: Settings, apparatus: Apparatus, scan: Scan) -> ExampleShot:
    """The last time of the scan, with as many pulses as its tomography uses."""
    prepare, measure = ("+z", "z" if scan.tomography == "population" else "x")
    sequence = schedule(settings, apparatus, scan.model_copy(update={"points": 2}))
    *_, point = (
        point
        for point in sequence.points
        if point.label.time_s and (point.label.prepare, point.label.measure) == (prepare, measure)
    )
    duration, wiring = format_quantity(point.label.time_s, "s", 4), apparatus.lab.wiring
    return ExampleShot(
        sequence_shot(sequence, point, wiring),
        wiring,
        {channel.write.device: channel.purpose for channel in settings.channels},
        f"One shot: prepare {prepare}, evolve for {duration}, measure {measure}.",
    )
