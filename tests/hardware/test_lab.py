import codecs

import numpy as np
import pytest
from support.labs import RAMAN_DRIVE, apparatus_with, planned

from ionbath.hardware.apparatus import Apparatus
from ionbath.hardware.lab import Lab, built_in_labs, lab_text, load_lab
from ionbath.model.errors import InputError


@pytest.fixture
def overlay(tmp_path):
    def load(text, base="mg-ideal", name="mine.toml"):
        (tmp_path / name).write_text(f'base = "{base}"\n{text}', encoding="utf-8")
        return load_lab(name, relative_to=tmp_path)

    return load


@pytest.mark.parametrize("name", built_in_labs())
def test_built_in_labs_survive_json(name):
    lab = load_lab(name)
    assert lab.name == name
    assert Lab.model_validate_json(lab.model_dump_json()) == lab


def test_an_overlay_changes_only_what_it_names(overlay):
    overlay('[raman.0]\ndetuning = "80 GHz"\ntones.power = "1 mW"', name="lower.toml")
    lab = overlay('[crystal]\naxial = "2 MHz"', base="lower.toml")
    changes = {
        "raman.0.wavelength": None,
        "raman.0.detuning": "80 GHz",
        "raman.0.tones.power": "1 mW",
    }
    assert lab == load_lab("mg-ideal").with_values(
        changes | {"name": "mine", "crystal.axial": "2 MHz"}
    )


def test_other_units_give_the_same_settings(overlay):
    lab = overlay(
        """
        crystal = { axial = "2540 kHz", radial = ["7e6 Hz", "0.0074 GHz"], heating = "0.02 /ms" }
        field = { strength = "0.4 mT", direction = [3.5, 0, -3.5], noise = "5 nT" }
        timing.cooling = "3000 µs"
        [raman.0]
        detuning = "0.6 THz"
        reference = { power = "0.04 W", waist = "0.02 mm", ellipticity = "0.153588974175501 rad" }
        """,
        base="mg-realistic",
    )
    assert planned(Apparatus(lab)).channels == planned(apparatus_with(base="mg-realistic")).channels


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")])
def test_a_lab_saved_on_windows_reads_the_same(tmp_path, mark, encoding):
    path = tmp_path / "mg-realistic.toml"
    path.write_bytes(mark + lab_text("mg-realistic").replace("\n", "\r\n").encode(encoding))
    assert load_lab(path) == load_lab("mg-realistic")


def test_a_raman_drives_shutter_joins_the_wiring_once():
    lab = load_lab("mg-ideal").with_values(RAMAN_DRIVE)
    assert lab.with_values({}).wiring.shutters == ("ttl_drive",)
    with pytest.raises(InputError, match='"ttl_pumping" is used 2 times'):
        lab.with_values({"drive.beams.shutter": "ttl_pumping"})


def test_a_new_species_is_data(overlay):
    lab = overlay(
        """
        crystal.ions = ["24Mg+", "Be"]
        qubit = { down = [2, 2], up = [1, 1] }
        field.strength = "0.001 G"
        [[species]]
        name = "Be"
        mass = 9.01218306
        nuclear_spin = 1.5
        ground = { j = 0.5, g = 2.00226, a = "-625.008837 MHz" }
        excited = [
            { j = 0.5, g = 0.667, wavelength = "313.197 nm", linewidth = "19.4 MHz" },
            { j = 1.5, g = 1.333, wavelength = "313.133 nm", linewidth = "19.4 MHz" },
        ]
        """
    )
    apparatus = Apparatus(lab)
    assert apparatus.spin_ion == 1
    assert apparatus.qubit_hz == pytest.approx(2 * 625.008837e6 - 2102, abs=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'crystal.axail = "2 MHz"',
            'mine.toml: crystal: unknown key "axail"; did you mean "axial"',
        ),
        ("crystal.axial = 2.54", "crystal.axial = 2.54: a unit is needed"),
        ('crystal.axial = "2.54 mHz"', "crystal.axial .* greater than or equal to 1000"),
        ('crystal.radial = ["0 Hz", "7 MHz"]', "each must be from 1 kHz to 100 MHz"),
        ('crystal.radial = ["2 MHz", "2.1 MHz"]', "mine.toml: crystal.radial .* zigzag"),
        ('crystal.ions = ["24Mg", "25Mg+"]', 'unknown species "24Mg"; did you mean "24Mg\\+"'),
        (f"crystal.ions = {['24Mg+'] * 31}", "crystal.ions: .* at most 30"),
        ("crystal.spin_ion = 2", "with 2 ions it runs from 0 to 1"),
        ("field.direction = [0, 0, 0]", "field.direction: a direction needs a length"),
        ("field.direction = [nan, 0, 1]", "field.direction.0 = nan: .*finite"),
        ("field.direction = [0, 0, 1]", "eit.0.pump.direction is 45° from field.direction"),
        ('field.strength = "0 G"', "field.strength .* greater than 0"),
        ("doppler.direction = [1, 0, 1]", "leaves an axis uncooled"),
        ("raman.0.tones.aom.passes = 2", "a double pass mixes its 2 tones"),
        ('raman.1.detuning = "1 GHz"', r"raman.1: the base has entries 0 to 0"),
        ('raman.detuning = "1 GHz"', r"change one as in \[raman.0\]"),
        ('drive.device = "other"', 'drive.device = "other" is not in wiring.dds'),
        (
            'drive.device = "dds_eit_pump"',
            'eit.0.pump.device and drive.device are both "dds_eit_pump"',
        ),
        ('drive.device = "x; import os"', "drive.device .* pattern"),
        ('detection.dark = "1e6 /s"', "must be below bright"),
        ('detection.dark = "1 kHz"', "not a unit of rate"),
    ],
)
def test_bad_labs_are_refused(overlay, text, message):
    with pytest.raises(InputError, match=message):
        overlay(text)


def test_missing_and_circular_bases_are_refused(overlay, tmp_path):
    with pytest.raises(
        InputError, match=r'mine\.toml: base: lab "mg-idael".*did you mean "mg-ideal"'
    ):
        overlay("", base="mg-idael")
    with pytest.raises(InputError, match="form a loop"):
        overlay("", base="mine.toml")
    (tmp_path / "bare.toml").write_text('[crystal]\naxial = "1 MHz"')
    with pytest.raises(InputError, match='start with base = "mg-ideal"'):
        load_lab(tmp_path / "bare.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crystal.ions": ["24Mg+", "24Mg+"]}, "no ion with hyperfine levels"),
        ({"crystal.ions": ["9Be+", "25Mg+"]}, "holds no coolant"),
        ({"crystal.ions": ["25Mg+", "24Mg+", "25Mg+"]}, r"set it to one of \[0, 2\]"),
        ({"eit.0.ions": [1]}, r"eit.0.ions = \[1\]: choose ions of one species from \[0\]"),
    ],
)
def test_a_crystal_without_its_roles_has_modes_but_no_plan(changes, message):
    apparatus = apparatus_with(changes)
    assert np.all(apparatus.mode_frequencies_hz > 1e6)
    with pytest.raises(InputError, match=message):
        planned(apparatus)
