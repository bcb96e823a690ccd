"""A command that is stopped, or given an absurd number, prints no traceback and no raw warning."""

import signal
import subprocess
import sys
import time
from pathlib import Path

from helpers import COMMAND, cli, path_of

WHILE_LOADING = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "typer"
                 and signal.raise_signal(signal.SIGINT))
from nlpmodel.cli import main
main()
"""


def test_ctrl_c_while_the_command_loads():
    done = subprocess.run([sys.executable, "-c", WHILE_LOADING], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted. Earlier results are intact.\n")


def test_sigterm_ends_a_parallel_sweep_in_order():
    vary = "--vary", "horizon.min=380:420:400", "--jobs", "2"
    arguments = [*COMMAND, "sweep", str(path_of("paper")), *vary]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not any(
            path.read_text().count("\n") > 2 for path in Path().glob("results/*/*unfinished*")
        ):
            time.sleep(0.05)
        child.send_signal(signal.SIGTERM)
        complaint = child.communicate()[1]
    assert (child.returncode, complaint) == (143, "")


def test_a_vast_gap_overflows_nothing():
    done = cli("solve", path_of("paper"), "--set", "overhaul.min_gap=1e40")
    assert done.exit_code == 3  # the tests turn a RuntimeWarning into an error
