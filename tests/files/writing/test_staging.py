import json
import signal
from pathlib import Path

import pytest

from equigrid.errors import InputError
from equigrid.files.writing.staging import MANIFEST, staged


def write(folder, **files):
    with staged(folder) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def content(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_text()
        for p in folder.rglob("*")
        if p.is_file() and p.name != MANIFEST
    }


def test_stale_results_go_and_other_files_stay(tmp_path):
    write(tmp_path, prices="1", levels="1", **{"second/prices": "1"})
    (tmp_path / "mine").write_text("notes")
    write(tmp_path, prices="2")
    assert content(tmp_path) == {"prices": "2", "mine": "notes"}
    assert not (tmp_path / "second").exists()


def test_a_file_that_only_shares_a_name_with_a_result_is_kept(tmp_path):
    (tmp_path / "prices.csv").write_text("observed")
    for text in "12":
        write(tmp_path, **{"prices.csv": text})
    assert content(tmp_path) == {"prices.csv": "2", "prices.kept-1.csv": "observed"}


def test_termination_while_writing_leaves_no_draft(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(tmp_path):
        signal.raise_signal(signal.SIGTERM)
    assert not list(tmp_path.iterdir())


def test_an_interruption_while_writing_changes_nothing(tmp_path):
    write(tmp_path, prices="1")
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), staged(folder) as draft:
            (draft / "prices").write_text("2")
            raise KeyboardInterrupt
    assert {path.name for path in tmp_path.iterdir()} == {"prices", MANIFEST}
    assert content(tmp_path) == {"prices": "1"}


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (PermissionError, InputError)]
)
def test_a_failure_at_any_step_of_the_swap_is_undone(failing, fault, raised, tmp_path, monkeypatch):
    write(tmp_path, prices="1", levels="1")
    replace, steps = Path.replace, iter(range(100))

    def unreliable(source, target):
        if next(steps) == failing:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(raised):
        write(tmp_path, prices="2", flows="2")
    assert content(tmp_path) == {"prices": "1", "levels": "1"}


def test_a_list_of_files_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "thesis").write_text("mine")
    (out := tmp_path / "out").mkdir()
    (out / MANIFEST).write_text(json.dumps(["../thesis", str(tmp_path / "thesis")]))
    write(out, prices="1")
    assert (tmp_path / "thesis").read_text() == "mine"
