from pathlib import Path

import pytest
from support.count_files import count_table, edited, resonant_study, small_compilation, small_run

from ionbath.analysis.inputs import read_sources, study_difference
from ionbath.model.errors import InputError

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "results"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    small_run(folder / "first.h5", checkpoint=folder / "first.jsonl")
    small_run(folder / "second.h5", seed=1)
    return folder


def test_files_are_told_apart_by_content_not_by_name(folder, tmp_path):
    table = count_table(tmp_path / "table.h5", points=3)
    sources = read_sources([table, edited(folder / "first.h5", tmp_path / "run.csv")])
    assert [source.recording is None for source in sources] == [True, False]


def test_a_run_and_its_own_checkpoint_are_not_merged(folder):
    with pytest.raises(InputError, match="hold the same run; give only the one with more shots"):
        read_sources([folder / "second.h5", folder / "first.jsonl", folder / "first.h5"])


def test_dry_runs_of_one_seed_are_not_merged_even_if_one_stopped_early(folder, tmp_path):
    with pytest.raises(InputError, match="dry runs need different seeds"):
        read_sources([folder / "first.h5", small_run(tmp_path / "again.h5", visits=60)])


@pytest.mark.parametrize("kept", [slice(None, None, -1), slice(40)])
def test_a_table_sorted_anew_or_saved_earlier_is_the_same_run(tmp_path, kept):
    header, *rows = count_table(tmp_path / "a.csv", points=3).read_text().splitlines()
    (tmp_path / "b.csv").write_text("\n".join([header, *rows[kept]]))
    with pytest.raises(InputError, match=r"a\.csv and .*b\.csv hold the same run"):
        read_sources([tmp_path / "a.csv", tmp_path / "b.csv"])


def test_runs_of_different_studies_are_not_merged(folder, tmp_path):
    study = small_compilation().study.with_values({"spin.bias": "5 kHz"})
    other = edited(folder / "second.h5", tmp_path / "b.h5", document_study=study.model_dump_json())
    with pytest.raises(InputError, match=r"different studies \(spin.bias is 0.0 Hz against 5000"):
        read_sources([folder / "first.h5", other])


def test_a_dry_run_is_not_merged_with_real_counts(folder, tmp_path):
    real = edited(folder / "second.h5", tmp_path / "real.h5", dry_run=False)
    with pytest.raises(
        InputError, match=r"first.h5 is a dry run and .*real.h5 is from a real trap"
    ):
        read_sources([real, folder / "first.h5"])


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"title": "again", "scan.shots": 7, "scan.points": 9, "options.force": True}, ""),
        ({"spin.tunneling": "0.1 MHz", "scale": 1.0}, ""),
        ({"bath.modes.0.nbar": 0.5}, "bath.modes.0.nbar"),
        ({"options.correct": False}, "options.correct"),
        ({"scale": 0.5}, "scale"),
    ],
)
def test_only_what_changes_the_dynamics_makes_another_study(changes, field):
    assert study_difference(resonant_study(), resonant_study(changes)).partition(" ")[0] == field


def test_unreadable_results_say_what_is_wrong(folder, tmp_path):
    content = (folder / "first.h5").read_bytes()
    (tmp_path / "cut.h5").write_bytes(content[: len(content) // 2])
    (tmp_path / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    edited(folder / "first.h5", tmp_path / "newer.h5", format_version=99)
    for name, message in {
        "cut.h5": "damaged",
        "photo.png": "Give a results file, a checkpoint or a table",
        "newer.h5": "format version 99.*upgrade ionbath",
        "absent.h5": "cannot be read",
        "": "is a folder; name the file in it",
    }.items():
        with pytest.raises(InputError, match=message) as refusal:
            read_sources([tmp_path / name])
        assert str(tmp_path / name) in str(refusal.value)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not beside the checkout")
def test_other_experiments_results_are_refused_by_name():
    paths = sorted(SAMPLES.glob("*.h5"))
    assert paths
    for path in paths:
        with pytest.raises(InputError, match=f"{path.name}: holds no ionbath .*give a table"):
            read_sources([path])
