"""What an analysis found, in plain words."""

import math
from typing import Literal, NamedTuple

from ..model.units import format_quantity
from .cross_fit import Witness
from .report import Report
from .table import readable

#: A p-value below the first is a finding, and below the second a hint.
FINDING_BELOW, HINT_BELOW = 1e-3, 0.05
#: Below this the data strain the twin; one run in a hundred does so by chance.
TENSION_BELOW = 0.01
# The tests' approximations are not good enough to tell smaller p-values apart.
SMALLEST_P_SHOWN = 1e-9
_NOTABLE_BACKFLOW = 0.02

Tone = Literal["good", "doubt", "bad", "neutral"]


class Finding(NamedTuple):
    topic: str
    tone: Tone
    statement: str
    figure: str = ""
    evidence: str = ""

    def __str__(self) -> str:
        return f"{self.statement}. {', '.join(filter(None, (self.figure, self.evidence)))}".strip()


def findings(report: Report) -> tuple[Finding, ...]:
    """On the agreement with the twin, on BLP and on RHP."""
    analysis = report.analysis
    backflow = _on_witness(
        "BLP",
        analysis.blp,
        "Information flows back to the spin",
        "There is a hint of backflow",
        "No backflow is resolved",
    )
    if analysis.blp:
        backflow = backflow._replace(evidence=backflow.evidence + _on_the_grid(analysis.blp))
    indivisibility = _on_witness(
        "RHP",
        analysis.rhp,
        "The dynamics are not divisible",
        "There is a hint of indivisibility",
        "No indivisibility is resolved",
    )
    if analysis.rhp and not analysis.rhp.kept.any():
        indivisibility = Finding(
            indivisibility.topic, "neutral", "RHP cannot be had", "", "No map can be inverted."
        )
    elif analysis.rhp:
        unit = f" Time unit {format_quantity(analysis.rhp.time_unit_s, 's', 4)}."
        indivisibility = indivisibility._replace(evidence=indivisibility.evidence + unit)
    found = (_on_agreement(report), backflow, indivisibility)
    return tuple(map(_doubted, found)) if analysis.warnings else found


def _doubted(finding: Finding) -> Finding:
    """Drift or faulty pulses can fake any finding, so none is then shown as settled."""
    if finding.tone != "good":
        return finding
    return finding._replace(tone="doubt", evidence=f"{finding.evidence} Mind the warnings.")


def p_text(p_value: float) -> str:
    if p_value < SMALLEST_P_SHOWN:
        return f"p < {readable(SMALLEST_P_SHOWN)}"
    return f"p = {readable(p_value, 2)}"


def _on_agreement(report: Report) -> Finding:
    topic, agreement = "Agreement", report.analysis.agreement
    if agreement is None or not agreement.degrees_of_freedom:
        why = "See the notes." if report.study else "Give --study to compare with a prediction."
        return Finding(topic, "neutral", "The data were not compared with a twin", "", why)
    figure = f"χ²/ν = {agreement.reduced_chi2:.{2 if agreement.reduced_chi2 < 100 else 0}f}"
    evidence = (
        f"{p_text(agreement.p_value)}, {agreement.degrees_of_freedom} degrees of freedom, "
        f"level {report.twins[0].level}."
    )
    if report.twins[0].level == "trap" and "modes" in report.level_differences:
        gap = readable(report.level_differences["modes"], 2)
        error = sum(
            prediction.series.error_estimate
            for level, prediction in report.twins
            if level in ("trap", "modes")
        )
        evidence += f" Its map differs from the model's by {gap}, solved to ±{readable(error, 2)}."
    if agreement.p_value < FINDING_BELOW:
        hint = "" if report.analysis.fit else " --fit-parameters looks for the setting that is off."
        return Finding(topic, "bad", "The data disagree with the twin", figure, evidence + hint)
    if agreement.p_value < TENSION_BELOW:
        return Finding(topic, "doubt", "The data are in tension with the twin", figure, evidence)
    return Finding(topic, "good", "The data agree with the twin", figure, evidence)


def _on_witness(name: str, witness: Witness | None, found: str, hint: str, none: str) -> Finding:
    topic = f"{name} witness"
    if witness is None:
        return Finding(topic, "neutral", f"This scan cannot give {name}", "", "See the notes.")
    value, low, high = _rounded_together(witness)
    evidence = f"95 % interval {low} to {high}, {p_text(witness.p_value)}."
    if witness.p_value < FINDING_BELOW:
        return Finding(topic, "good", found, f"{name} = {value}", evidence)
    if witness.p_value < HINT_BELOW:
        return Finding(topic, "doubt", hint, f"{name} = {value}", evidence)
    return Finding(topic, "neutral", none, f"{name} = {value}", evidence)


def _on_the_grid(blp: Witness) -> str:
    """Without this, a coarse scan would read as evidence against backflow."""
    seen, whole = blp.twin_on_grid, blp.twin_continuum
    if seen is None or whole is None or whole - seen < max(seen, _NOTABLE_BACKFLOW):
        return ""
    return (
        f" The times are too far apart to show most backflow: the twin has {readable(seen, 2)} on "
        f"them and {readable(whole, 2)} in the continuum."
    )


def _rounded_together(witness: Witness) -> list[str]:
    """Value, low and high to two digits of the interval's width."""
    width = witness.high - witness.low
    decimals = min(max(1 - math.floor(math.log10(width)), 2), 8) if 0 < width < math.inf else 3
    return [f"{number:.{decimals}f}" for number in (witness.value, witness.low, witness.high)]
