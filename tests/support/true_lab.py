"""A trap that differs from its lab file as a real one does after a night."""

from ionbath.compiler.compilation import compile_study
from ionbath.control.analysis_run import analyze_files
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.apparatus import Apparatus
from ionbath.simulator.virtual_trap import VirtualTrap


def drifted(lab, signs=(1, 1, -1, 1, -1, -1)):
    """Off by 0.5 % in axial frequency, 10 mG, 10 % in each power and 20 % in count rates.

    The signs are those of the trap, the field, the microwave, the Raman and the EIT beams, and
    the count rates.
    """
    trap, field, microwave, raman, eit, counts = signs
    changes = {
        "crystal.axial": f"{lab.crystal.axial * (1 + 0.005 * trap)} Hz",
        "field.strength": f"{lab.field.strength + 1e-6 * field} T",
        "drive.rabi": f"{lab.drive.rabi * (1 + 0.1 * microwave) ** 0.5} Hz",
        "detection.bright": f"{lab.detection.bright * (1 + 0.2 * counts)} /s",
        "detection.dark": f"{lab.detection.dark * (1 + 0.2 * counts)} /s",
    }
    beams = (("raman", ("reference", "tones"), raman), ("eit", ("pump", "probe"), eit))
    for group, roles, sign in beams:
        for number, pair in enumerate(getattr(lab, group)):
            for role in roles:
                power_w = getattr(pair, role).power * (1 + 0.1 * sign)
                changes[f"{group}.{number}.{role}.power"] = f"{power_w} W"
    return lab.with_values(changes)


def agreement_p_value(study, believed, truth, results_path, seed=0):
    """Of a dry run that is compiled for one lab and played on another."""
    trap = VirtualTrap(Apparatus(truth), seed)
    dry_run(compile_study(study, believed).source, believed.wiring, trap, results_path)
    return analyze_files(results_path).analysis.agreement.p_value
