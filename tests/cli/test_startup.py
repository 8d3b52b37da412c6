"""What the command saves as a whole process changes nothing that a user sees."""

import subprocess
import sys
from pathlib import Path

from tests.helpers.folders import write_folder

ROOT = Path(__file__).parents[2]


def test_a_file_that_a_script_leaves_open_is_written_whole(tmp_path):
    script = tmp_path / "parts.py"
    opening = f"sys.log = open({str(tmp_path / 'log')!r}, 'w')"
    script.write_text(f"import sys\n{opening}\nsys.log.write('all')\nparts = []\n")
    command = [sys.executable, "-m", "equigrid", "run", write_folder(tmp_path / "case"), "--with", script]
    subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    assert (tmp_path / "log").read_text() == "all"


def test_a_run_that_fails_keeps_its_exit_status():
    command = [sys.executable, "-m", "equigrid", "run", "starter", "--set", "nonsense"]
    assert subprocess.run(command, cwd=ROOT, capture_output=True, check=False).returncode == 2
