from support.labs import apparatus_with, paper_model, planned

from ionbath.compiler.settings_sheet import budget_lines, settings_sheet
from ionbath.hardware.budget_item import BudgetItem


def test_the_sheet_holds_words_roundings_polarisations_and_calibrations():
    record = {"quantity": "qubit frequency", "date": "2026-03-01T09:30:00", "run_id": 4711}
    changes = {"calibration.records": [record], "raman.0.reference.ellipticity": "0 deg"}
    apparatus = apparatus_with(changes, "mg-realistic")
    settings = planned(apparatus)
    lines = [" ".join(line.split()) for line in settings_sheet(settings, apparatus)]
    for channel in settings.channels:
        write = channel.write
        assert any(
            write.device in line and f"{write.ftw:08x} 0x{write.asf:04x}" in line for line in lines
        )
    assert f"tunneling 100 kHz {settings.drive.rabi_hz / 1e3:.7g} kHz" in lines
    assert any(
        line.startswith("reference") and "90.07°, 0° 90.07°, 8.8° at 3.1" in line for line in lines
    )
    assert "qubit frequency 2026-03-01 09:30 +0000 4711" in lines


def test_a_spin_alone_has_no_raman_section():
    apparatus = apparatus_with(base="mg-realistic")
    text = "\n".join(
        settings_sheet(planned(apparatus, paper_model(coupling_hz=0, damping_hz=0)), apparatus)
    )
    assert "Raman pair" not in text
    assert "before but not during the evolution" in text


def test_small_budget_items_are_only_named():
    budget = [
        BudgetItem(name="large", size=0.25, detail="figures", remedy="a cure"),
        BudgetItem(name="small", size=1e-5, detail="hidden", remedy="hidden"),
    ]
    assert budget_lines(budget)[1:] == [
        "  0.250  large: figures",
        "         → a cure",
        " <0.001  small",
    ]
