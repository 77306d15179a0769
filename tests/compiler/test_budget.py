import re

import numpy as np
import pytest
from support.labs import (
    LIT_EQUALLY,
    RAMAN_DRIVE,
    apparatus_with,
    paper_model,
    planned,
    raman_changes,
)

from ionbath.compiler.budget import error_budget, refuse_hopeless
from ionbath.compiler.budget_scales import Run
from ionbath.compiler.plan import plan
from ionbath.compiler.settings import Route
from ionbath.hardware.budget_item import BudgetItem
from ionbath.model.errors import InputError
from ionbath.model.scan import Scan
from ionbath.simulator.modes import solve_modes

OHMIC = paper_model(3e3)


def duration_s(model):
    return 20 / (2 * np.pi * (abs(model.tunneling_hz) or 1e5))


def budget_of(changes=None, model=None, base="mg-ideal", **options):
    apparatus, model = apparatus_with(changes, base), model or paper_model()
    scan = Scan(duration=f"{duration_s(model)} s")
    return error_budget(planned(apparatus, model), apparatus, scan, **options)


def named(budget, name):
    (item,) = (item for item in budget if item.name == name)
    return item


def test_every_condition_is_sized_and_the_worst_comes_first():
    extra = BudgetItem(name="solved", size=0.05, detail="", remedy="none")
    budget = budget_of(base="mg-realistic", extra=[extra])
    assert {item.name for item in budget} >= {
        *("Lamb-Dicke", "rotating wave", "spectator modes", "spectator lines", "rounding"),
        *("κ ≪ ω_m", "κħβ/2π ≪ 1", "κ ≪ mode spacing", "field noise", "common force"),
        *("Raman beam scattering", "Raman light shift", "cooling light on the spin", "solved"),
    }
    sizes = [item.size for item in budget]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[-1] > 0
    assert all(item.remedy for item in budget)
    assert "κ/ω_m = 0.01" in named(budget, "κ ≪ ω_m").detail
    # The paper's ħβ = 5.91 µs.
    assert f"= {1250 * 5.91e-6:.2g}" in named(budget, "κħβ/2π ≪ 1").detail


@pytest.mark.parametrize(
    ("base", "tunneling_hz", "coupling_hz"),
    [
        ("mg-ideal", 1e5, 2e5),
        ("mg-ideal", 3e3, 2e5),
        ("mg-realistic", 1e5, 2e5),
        ("mg-realistic", 3e3, 1e5),
    ],
)
def test_the_papers_runs_are_not_refused(base, tunneling_hz, coupling_hz):
    budget = budget_of(model=paper_model(tunneling_hz, coupling_hz=coupling_hz), base=base)
    assert len(refuse_hopeless(budget)) == sum(item.size >= 0.1 for item in budget)


@pytest.mark.parametrize(("coupling_hz", "solved"), [(1e4, 0.027), (1e5, 0.21), (2e5, 0.12)])
def test_the_bare_settings_are_not_flattered(coupling_hz, solved):
    """Against the deviation of ⟨σz⟩ in an independent solution with the full force."""
    budget = budget_of(model=paper_model(coupling_hz=coupling_hz))
    total = sum(
        named(budget, name).size for name in ("Lamb-Dicke", "rotating wave", "spectator modes")
    )
    assert total > solved * 0.8
    assert coupling_hz > 1e5 or total < 4 * solved


@pytest.mark.parametrize(
    "model", [paper_model(), paper_model(coupling_hz=1e4), OHMIC], ids=["resonant", "weak", "ohmic"]
)
def test_sensitivities_are_within_a_factor_of_four_of_the_solvers(model):
    apparatus, (mode,) = apparatus_with(), model.modes
    run = Run(planned(apparatus, model), apparatus, duration_s(model))
    times_s = np.linspace(0, duration_s(model), 201)
    estimates = {
        "tunneling_hz": (model.tunneling_hz * 1.005, run.tunneling_error(0.005)),
        "bias_hz": (model.tunneling_hz / 100, run.bias_error(model.tunneling_hz / 100)),
        "modes.0.coupling_hz": (mode.coupling_hz * 1.005, 0.005 * run.influence(mode)),
        "modes.0.frequency_hz": (mode.frequency_hz + 200, run.frequency_error(mode, 200)),
        "modes.0.damping_hz": (1375, run.damping_error(mode, 125)),
        "modes.0.nbar": (0.045, run.damping_error(mode, 0, 0.02)),
    }
    maps = solve_modes(model, times_s).maps
    for key, (value, estimate) in estimates.items():
        solved = np.abs(solve_modes(model.with_values({key: value}), times_s).maps - maps).max()
        assert 1 / 4 < estimate / solved < 4, key


def test_lighting_both_ions_is_refused_with_cures_that_work():
    budget = budget_of(LIT_EQUALLY, OHMIC)
    with pytest.raises(InputError, match=r"(?s)cooling light on the spin.*force = true") as refusal:
        refuse_hopeless(budget)
    text = str(refusal.value)
    assert float(re.search(r"decoheres at (\S+) /s", text)[1]) == pytest.approx(2.4e5, rel=0.1)
    assert float(
        re.search(r"26Mg\+ as the coolant with a sigma\+ pump would give (\S+) /s", text)[1]
    ) == pytest.approx(4.9e3, rel=0.1)
    focused = {key: float(value) for key, value in re.findall(r"(eit\S+) ≤ (\S+)", text)}
    assert len(focused) == 2
    assert named(budget_of(focused, OHMIC), "cooling light on the spin").size < 0.06
    assert "cooling light on the spin" in refuse_hopeless(budget, force=True)[0]


@pytest.mark.parametrize(
    ("changes", "model", "name"),
    [
        (
            raman_changes("-20 GHz") | {"effects": {"common_force": False}},
            OHMIC,
            "Raman beam scattering",
        ),
        (raman_changes("300 GHz"), paper_model(), "common force"),
        ({"field.noise": "2 mG"}, OHMIC, "field noise"),
        (
            {"field.strength": "0.05 G", "drive.spectator_field": 1},
            paper_model(),
            "spectator lines",
        ),
        ({"timing.pumping": "0.5 us"}, paper_model(), "state preparation"),
        ({"drive.rabi": "200 MHz"}, OHMIC, "rounding"),
        (
            {"crystal.ions": ["24Mg+", "25Mg+", "25Mg+"], "crystal.spin_ion": 2},
            paper_model(),
            "other spins",
        ),
        ({}, paper_model(coupling_hz=6.6e5), "rotating wave"),
    ],
)
def test_each_effect_alone_can_stop_a_run(changes, model, name):
    fatal = [item.name for item in budget_of(changes, model) if item.fatal]
    assert name in fatal


def test_a_tone_on_another_mode_stops_a_run():
    apparatus = apparatus_with()
    model = paper_model(frequency_hz=4.35559e6 - 2.51365e6)
    settings = plan(model, planned(apparatus).layout, apparatus)
    worst = error_budget(settings, apparatus, Scan(duration="30 us"))[0]
    assert (worst.name, worst.fatal) == ("spectator modes", True)
    assert "worst is mode z0" in worst.detail


def test_scattering_is_sized_over_the_run():
    item = named(budget_of(raman_changes("300 GHz"), OHMIC), "Raman beam scattering")
    assert item.size == pytest.approx(1 - np.exp(-560 * duration_s(OHMIC)), rel=0.05)


def test_field_noise_on_a_free_spin_is_a_gaussian_decay():
    model = paper_model(0.0, coupling_hz=0.0)
    expected = 1 - np.exp(-((2 * np.pi * 2330 * duration_s(model)) ** 2) / 2)
    assert named(budget_of({"field.noise": "1 mG"}, model), "field noise").size == pytest.approx(
        expected, rel=2e-3
    )


def test_the_bias_from_crossed_polarisations():
    focused = raman_changes("300 GHz", waist="0.8 um") | {
        "raman.0.tones.power": "20 uW",
        "raman.0.reference.power": "20 uW",
    }
    detail = named(budget_of(focused), "common force").detail
    assert float(re.search(r"biases the spin by (\S+) kHz", detail)[1]) == pytest.approx(
        20, rel=0.1
    )


def test_two_tones_add_their_own_items():
    apparatus, single = apparatus_with(base="mg-realistic"), paper_model()
    model = single.model_copy(update={"modes": single.modes * 2})
    layout = planned(apparatus).layout.model_copy(update={"routes": (Route(mode=0), Route(mode=1))})
    budget = error_budget(plan(model, layout, apparatus), apparatus, Scan(duration="30 us"))
    assert named(budget, "AOM intermodulation").size > 0
    assert "beating between tones" in named(budget, "Raman light shift").detail
    assert "z0 starts at nbar = 0.1" in named(budget, "damping and temperature").detail


@pytest.mark.parametrize("changes", [{}, RAMAN_DRIVE], ids=["microwave", "Raman drive"])
@pytest.mark.parametrize(
    "model",
    [
        paper_model(0.0),
        paper_model(coupling_hz=0.0),
        paper_model(coupling_hz=1e-3),
        paper_model(damping_hz=0.0, nbar=0.0),
        paper_model(0.0, frequency_hz=0.0, coupling_hz=1e4, damping_hz=0.0),
        paper_model(-1e5, -5e4, frequency_hz=-1e5),
    ],
)
def test_zero_and_negative_values_have_a_budget(changes, model):
    budget = budget_of(changes, model, "mg-realistic")
    assert 0.009 < max(item.size for item in budget) <= 1
    assert not re.search(r"\b(nan|inf)\b", " ".join(item.detail for item in budget))


def test_a_fit_of_the_correlation_function_does_not_need_narrow_modes():
    apparatus = apparatus_with()
    settings = planned(apparatus, paper_model(frequency_hz=2e3, coupling_hz=2e4))
    scan = Scan.from_values({"duration": "100 us"})
    sizes = [
        {item.name: item.size for item in error_budget(settings, apparatus, scan, as_lorentzians=x)}
        for x in (True, False)
    ]
    assert sizes[0]["κ ≪ ω_m"] > 0.1
    assert sizes[1]["κ ≪ ω_m"] == sizes[1]["κħβ/2π ≪ 1"] == 0
