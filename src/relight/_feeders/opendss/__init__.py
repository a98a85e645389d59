"""Read an OpenDSS script in a process of its own, since a faulty circuit can crash the engine."""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from relight._errors import InputError
from relight._feeders.network import Network
from relight._feeders.opendss.circuit import convert
from relight._feeders.opendss.script import Script, read_script

_ANSWER = "answer.pickle"


def read(source: str, *, three_phase: bool = False) -> Network:
    """The circuit in the state that OpenDSS solves it in."""
    script = read_script(source)
    network = _convert_apart(source, script, three_phase)
    network.note(
        "OpenDSS ignores all that follows an empty value, such as 'linecode=,' or a stray comma, "
        "so defaults stand in for the rest of {}. Fill in or remove the empty value.",
        script.cut_short,
    )
    network.note("Parts of the script that were not run: {}.", script.skipped, most=100)
    unused = [name for name in script.unused if not (three_phase and ".emerg" in name)]
    network.note("Stated in the script, but not kept in the case: {}.", unused, most=100)
    network.note("The data files are missing, but not needed, for {}.", script.lacking)
    if script.found_coordinates:
        network.note("Coordinates were taken from {}.", [script.found_coordinates.name])
    return network


def files(source: str) -> list[Path]:
    """The script, those it redirects to, and its coordinates."""
    return read_script(source).files


def _convert_apart(source: str, script: Script, three_phase: bool) -> Network:
    """The child works in a temporary folder, where any stray output lands."""
    search_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    with tempfile.TemporaryDirectory() as folder:
        child = subprocess.run(
            [sys.executable, "-c", f"import {__name__} as reader; reader._answer()"],
            input=pickle.dumps((source, script, three_phase)),
            capture_output=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path},
            check=False,
        )
        if child.returncode:
            last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(
                f"{source}: OpenDSS crashed on it ({last_words or child.returncode}). Check that "
                "each element's phases fit its buses, and that the script solves in OpenDSS."
            )
        answer = pickle.loads(Path(folder, _ANSWER).read_bytes())
    if isinstance(answer, InputError):
        raise answer
    return answer


def _answer() -> None:
    gc.disable()  # this process ends in a moment
    try:
        answer: Network | InputError = convert(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    Path(_ANSWER).write_bytes(pickle.dumps(answer))
