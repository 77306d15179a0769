"""The dashboard's calibrations. ionbath must be installed in the master's environment."""

# pyright: reportMissingImports=false

from pathlib import Path

from artiq.experiment import BooleanValue, EnvExperiment, NumberValue, StringValue

# The worker imports this file in the master's folder, and then moves to the results folder.
_MASTER_FOLDER = Path.cwd()


class IonbathCalibrate(EnvExperiment):
    """Calibrate: the whole routine (ionbath)"""

    only = ""

    def build(self) -> None:
        seed = NumberValue(0, min=0, step=1, precision=0, scale=1)
        arguments = {
            "lab": (StringValue("lab.toml"), None, "The nominal lab: a built-in one or a path"),
            "calibrated": (StringValue("calibrated.toml"), None, "The overlay to use and update"),
            "dry_run": (BooleanValue(True), None, "Use the virtual trap; change no lab file"),
            "only": (StringValue(self.only), None, "Names such as: qubit modes; blank for all"),
            "truth": (StringValue(""), "Twin", "Another lab for the virtual trap"),
            "seed": (seed, "Twin", "Of the virtual trap"),
        }
        self.request = {name: self.get_argument(name, *rest) for name, rest in arguments.items()}

    def prepare(self) -> None:
        # Not at the top: the repository scan unloads what a file imports.
        from ionbath.control.calibration_dashboard import CalibrationRequest, CalibrationRun

        request = CalibrationRequest(**self.request)
        self.calibration = CalibrationRun(self, _MASTER_FOLDER, request)

    def run(self) -> None:
        self.calibration.run()


class IonbathDetection(IonbathCalibrate):
    """Calibrate 1: detection histograms (ionbath)"""

    only = "detection"


class IonbathQubit(IonbathCalibrate):
    """Calibrate 2: qubit frequency (ionbath)"""

    only = "qubit"


class IonbathDrive(IonbathCalibrate):
    """Calibrate 3: Rabi frequency against amplitude (ionbath)"""

    only = "drive"


class IonbathModes(IonbathCalibrate):
    """Calibrate 4: mode frequencies (ionbath)"""

    only = "modes"


class IonbathLightShifts(IonbathCalibrate):
    """Calibrate 5: light shifts (ionbath)"""

    only = "light-shifts"


class IonbathCooling(IonbathCalibrate):
    """Calibrate 6: cooling rate and nbar (ionbath)"""

    only = "cooling"


class IonbathForce(IonbathCalibrate):
    """Calibrate 7: force strength (ionbath)"""

    only = "force"
