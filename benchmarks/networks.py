"""The undamaged feeders: the paper's, MATPOWER's, public OpenDSS models, and a generated one."""

import math
from contextlib import chdir
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from relight import Case, InputError, import_feeder
from relight._feeders.normal_state import replay_normal_state
from relight._workflow.cases import scenario_case
from relight._workflow.config import CONFIG_FILE, load_config

ROOT = Path(__file__).resolve().parents[1]
MATPOWER = {"bw33": "case33bw", "da70": "case70da", "ma136": "case136ma", "mt533": "case533mt_hi"}
# The master file below the user's folder, and a voltage that the feeder keeps when undamaged.
OPENDSS = {
    "ieee123": ("*123*/IEEE123Switches.dss", 0.9),
    "ckt5": ("ckt5/Master_ckt5.dss", 0.9),
    "ieee8500": ("*8500*/Master.dss", 0.85),
}
THREE_PHASE = {"power_flow": "three_phase", "ratings": "emergency", "secondaries": "report"}

_SECTIONS = 12
_HEAD = """\
New Circuit.generated basekv=12.47 pu=1.03 bus1=b0_0 MVAsc3=250 MVAsc1=220
New Linecode.three nphases=3 units=km normamps=420 emergamps=520 cmatrix=[9|-3 9|-2 -1 8]
~ rmatrix=[.22|.1 .21|.1 .09 .22] xmatrix=[.63|.31 .65|.26 .24 .64]
New Linecode.one nphases=1 units=km normamps=120 rmatrix=[.9] xmatrix=[.85] cmatrix=[7]"""


@cache
def scenario(name: str) -> Case:
    """One of config/config.yaml."""
    with chdir(ROOT):
        return scenario_case(load_config(CONFIG_FILE), name)


@cache
def feeder(name: str, opendss: Path | None) -> Case:
    """With the horizon, the prices and the fitted curves of the paper's case."""
    if name in MATPOWER:
        case = _balanced(MATPOWER[name])
    elif name in OPENDSS:
        case = _three_phase(master_file(name, opendss), OPENDSS[name][1])
    else:
        with TemporaryDirectory() as folder:
            script = Path(folder, "generated.dss")
            script.write_text(generated_script(int(name.removeprefix("generated"))), "utf-8")
            case = _three_phase(script, 0.9)
    base = scenario("base").to_dict()
    return case.replace(
        name=name,
        notes=[],
        classes=case.to_dict()["classes"] | base["classes"],
        **{key: base[key] for key in ("steps", "step_hours", "prices", "min_cost_rate")},
    )


def master_file(name: str, opendss: Path) -> Path:
    pattern = OPENDSS[name][0]
    if found := sorted(opendss.rglob(pattern), key=lambda path: (len(path.parts), path)):
        return found[0]
    raise InputError(f"{opendss}: holds no {pattern}. docs/performance.md says where to get it.")


def _balanced(name: str) -> Case:
    """Held to 0.9 pu, or to the multiple of 0.05 pu that it keeps when undamaged."""
    case = import_feeder(f"matpower:{name}", v_min=0, v_max=1.1)
    lowest_pu = min(replay_normal_state(case).steps[0].voltage_pu.values())
    v_min = min(0.9, math.floor(20 * lowest_pu) / 20)
    return case.replace(buses=[bus.to_dict() | {"v_min": v_min} for bus in case.buses])


def _three_phase(master: Path, v_min: float) -> Case:
    return in_blocks(import_feeder(master, v_min=v_min, v_max=1.06, **THREE_PHASE))


def in_blocks(case: Case) -> Case:
    """No load has a switch of its own."""
    return case.replace(loads=[load.to_dict() | {"switchable": False} for load in case.loads])


def generated_script(buses: int) -> str:
    """OpenDSS sections in a binary tree, with a regulator and a tie. More buses divide them finer.

    Each pole has a single-phase tap with a service transformer and a load.
    """
    rng, spans, lines = Random(1), max(buses // _SECTIONS // 3, 1), [_HEAD]
    for section in range(_SECTIONS):
        if section:
            ends = f"bus1=b{(section - 1) // 2}_{spans} bus2=b{section}_0"
            lines.append(f"New Line.s{section} {ends.replace('b2_0', 'in')} switch=yes")
        for n in range(1, spans + 1):
            at, phase = f"{section}_{n}", rng.choice((1, 2, 3))
            lines += [
                f"New Line.l{at} bus1=b{section}_{n - 1} bus2=b{at} linecode=three "
                f"length={2 / spans}",
                f"New Line.p{at} phases=1 bus1=b{at}.{phase} bus2=p{at}.{phase} linecode=one "
                "length=.2",
                f"New Transformer.t{at} phases=1 buses=[p{at}.{phase} x{at}.1] kvs=[7.2 .24] "
                f"kvas=[{600 / spans} {600 / spans}] xhl=2",
                f"New Load.c{at} phases=1 bus1=x{at}.1 kv=.24 kw={rng.uniform(200, 400) / spans}",
            ]
    lines += [
        "New Transformer.reg buses=[in b2_0] kvs=[12.47 12.47] kvas=[6000 6000] xhl=.1",
        "New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60",
        f"New Line.tie bus1=b9_{spans} bus2=b6_{spans} switch=yes\nOpen Line.tie 1",
        "Set VoltageBases=[12.47 .416]\nCalcVoltageBases\n",
    ]
    return "\n".join(lines)
