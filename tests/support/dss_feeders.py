"""Seeded OpenDSS feeders with every connection and load model that an import accepts."""

# ruff: noqa: E501

from random import Random

_CODES = """\
New Linecode.three nphases=3 units=km rmatrix=[.22|.1 .21|.1 .09 .22] xmatrix=[.63|.31 .65|.26 .24 .64]
~ cmatrix=[10|-3 9.5|-2 -1 9] normamps=400 emergamps=500
New Linecode.two nphases=2 units=km rmatrix=[.8|.13 .8] xmatrix=[.84|.29 .85] cmatrix=[7|-1 7]
New Linecode.one nphases=1 units=km rmatrix=[.83] xmatrix=[.84] cmatrix=[60]
New Linecode.four nphases=4 units=km rmatrix=[.3|.05 .3|.05 .05 .3|.05 .05 .05 .4]
~ xmatrix=[.8|.7 .8|.68 .7 .8|.66 .68 .7 .8] cmatrix=[0|0 0|0 0 0|0 0 0 0]
"""
_THREE = "New Transformer.t{n} buses=[{at} x{n}] kvas=[300 300] xhl=4 %noloadloss=.2 %imag=.5 "
_REG = "kvas=[2000 2000] xhl=.1 %loadloss=.01\nNew RegControl.{0} transformer={0} winding=2 band=2"
_LL = "New Load.a{n} phases=1 conn=delta bus1=x{n}.1.2 kv={kv} {load}\n"
_DELTA = "New Load.b{n} conn=delta bus1=x{n} kv={kv} {load}\n"
_WYE = "New Load.c{n} phases=1 bus1=x{n}.2 kv=.277 {load}\nNew Load.d{n} bus1=x{n} kv=.48 {load}"

# Each hangs on the trunk's bus `at`, and its own buses end in `n`.
CONNECTIONS = {
    "wye and delta loads": "New Load.a{n} bus1={at} kv=12.47 {load}\n"
    "New Load.b{n} conn=delta bus1={at} kv=12.47 {load}\n"
    "New Load.c{n} phases=1 conn=delta bus1={at}.3.1 kv=12.47 {load}",
    "open-delta load": "New Load.a{n} phases=2 conn=delta bus1={at}.1.2.3 kv=12.47 {load}",
    "floating star": "New Load.a{n} bus1={at}.1.2.3.4 kv=12.47 kw=90 kvar=30 model=2",
    "laterals": "New Line.p{n} phases=2 bus1={at}.3.1 bus2=p{n}.3.1 linecode=two length=1\n"
    "New Line.q{n} phases=1 bus1=x{n}.2 bus2=p{n}.3 linecode=one length=1\n"
    "New Load.a{n} phases=2 bus1=p{n}.1.3 kv=12.47 {load}\n"
    "New Load.b{n} phases=1 bus1=x{n}.2 kv=7.2 {load}",
    "delta-wye": _THREE + "kvs=[12.47 .48] conns=[delta wye]\n" + _WYE,
    "wye-wye": _THREE + "kvs=[12.47 .48] taps=[1 1.025]\n" + _WYE,
    "wye-delta": _THREE + "kvs=[12.47 .48] conns=[wye delta]\n" + (_LL + _DELTA).replace("{kv}", ".48"),
    "delta-delta": _THREE + "kvs=[12.47 .48] conns=[delta delta]\n" + _LL.replace("{kv}", ".48"),
    "open wye, open delta": "New Transformer.u{n} phases=1 buses=[{at}.1 x{n}.1.2] kvs=[7.2 .48] kvas=[200 200]\n"
    "New Transformer.v{n} phases=1 buses=[{at}.2 x{n}.2.3] kvs=[7.2 .48] kvas=[200 200]\n"
    + _DELTA.replace("{kv}", ".48"),
    "centre tap": "New Transformer.t{n} phases=1 windings=3 buses=[{at}.2 x{n}.1.0 x{n}.0.2] "
    "kvs=[7.2 .12 .12] kvas=[150 150 150] xhl=2 xht=2 xlt=1.4 %imag=.5\n"
    "New Load.a{n} phases=1 bus1=x{n}.1 kv=.12 {load}\n"
    "New Load.b{n} phases=1 bus1=x{n}.1.2 kv=.24 {load}",
    "four wires": "New Transformer.t{n} buses=[{at} x{n}.1.2.3.4] kvas=[300 300] kvs=[12.47 .48] conns=[delta wye]\n"
    "New Reactor.e{n} phases=1 bus1=x{n}.4 bus2=x{n}.0 r=2 x=0\n"
    "New Line.p{n} phases=4 bus1=x{n}.1.2.3.4 bus2=p{n}.1.2.3.4 linecode=four length=.05\n"
    "New Load.a{n} phases=1 bus1=p{n}.1.4 kv=.277 {load}",
    "shunts": "New Capacitor.a{n} bus1={at} kv=12.47 kvar=150\n"
    "New Capacitor.b{n} bus1={at} conn=delta kv=13.2 kvar=90\n"
    "New Capacitor.c{n} bus1={at} bus2={at}.5.5.5 kv=12.47 kvar=60\n"
    "New Capacitor.d{n} phases=1 bus1={at}.3 kv=7.2 kvar=50\n"
    "New Reactor.e{n} bus1={at} kv=12.47 kvar=100",
    "series reactor": "New Reactor.r{n} bus1={at} bus2=x{n} r=.1 x=2\n" + _DELTA.replace("{kv}", "12.47"),
    "ganged regulator": "New Transformer.r{n} buses=[{at} x{n}] kvs=[12.47 12.47] "
    + _REG.format("r{n}")
    + " vreg=123 ptratio=60 r=2 x=4\n"
    + _DELTA.replace("{kv}", "12.47"),
    "open-delta regulators": "".join(
        f"New Transformer.{name}{{n}} phases=1 buses=[{{at}}.{nodes} x{{n}}.{nodes}] conns=[delta delta] "
        "kvs=[12.47 12.47] " + _REG.format(name + "{n}") + " vreg=122 ptratio=104\n"
        for name, nodes in (("r", "1.2"), ("s", "3.2"))
    )
    + "New Line.j{n} phases=1 bus1={at}.2 bus2=x{n}.2 r1=.001 x1=0 r0=.001 x0=0 c1=0 c0=0\n"
    + (_LL + _DELTA).replace("{kv}", "12.47"),
    "split paths": "New Line.p{n} phases=2 bus1={at}.1.2 bus2=x{n}.1.2 linecode=two length=.2\n"
    "New Line.q{n} phases=1 bus1={at}.3 bus2=q{n}.3 linecode=one length=.1\n"
    "New Line.s{n} phases=1 bus1=q{n}.3 bus2=x{n}.3 linecode=one length=.1\n"
    + _DELTA.replace("{kv}", "12.47"),
}  # fmt: skip


def seeded_feeder(seed, connections=tuple(CONNECTIONS)):
    """A trunk b0, b1, ... with one connection at each bus, and the switch `mid` half-way."""
    rng = Random(seed)

    class Load:
        def __format__(self, _):
            model = rng.randint(1, 8)
            band = rng.choice(["", "vminpu=1.02 vmaxpu=1.1", "vminpu=.8 vmaxpu=.93"])
            more = {4: "cvrwatts=.7 cvrvars=2.6", 8: "zipv=[.3 .3 .4 .6 -.2 .6 0]"}.get(model, "")
            return f"kw={rng.randint(15, 45)} kvar={rng.randint(3, 20)} model={model} {band} {more}"

    lines = [
        f"Clear\nNew Circuit.seeded basekv=69 pu=1.01 angle={rng.randint(0, 30)} mvasc3=900 mvasc1=700",
        _CODES,
        "New Transformer.sub buses=[sourcebus low] conns=[delta wye] kvs=[69 12.47] kvas=[6000 6000] xhl=7",
        *(
            f"New Transformer.reg{p} phases=1 buses=[low.{p} b0.{p}] kvs=[7.2 7.2] "
            + _REG.format(f"reg{p}")
            + " vreg=122 ptratio=60"
            for p in (1, 2, 3)
        ),
    ]
    for n, name in enumerate(rng.sample(list(connections), len(connections)), 1):
        if n == len(connections) // 2 + 1:
            lines.append(f"New Line.mid bus1=b{n - 1} bus2=b{n} switch=yes")
        else:
            lines.append(
                f"New Line.l{n} bus1=b{n - 1} bus2=b{n} linecode=three length={rng.uniform(0.2, 1):.2f}"
            )
        lines.append(CONNECTIONS[name].format(n=n, at=f"b{n}", load=Load()))
    return "\n".join(
        [*lines, "Set VoltageBases=[69 12.47 .48 .208]", "CalcVoltageBases", "Solve", ""]
    )


def solved_in_opendss(script):
    """The engine, after it has run a script to a tight tolerance."""
    import contextlib

    import opendssdirect

    dss = opendssdirect.NewContext()
    with contextlib.chdir(script.parent):
        dss(f'compile "{script}"')
    dss("set tolerance=1e-8 maxiterations=500")
    dss.Solution.SolveSnap()  # `solve` would move a daily simulation on by a step
    assert dss.Solution.Converged()
    return dss


def assert_same_voltages(dss, state, within=1e-4):
    """Each live phase of a verified step is where OpenDSS has it. Returns how many there are."""
    theirs, count = {}, 0
    for bus, own in state.phases.voltage_pu.items():
        dss.Circuit.SetActiveBus(bus)
        parts = dss.Bus.PuVoltage()
        theirs = dict(zip(dss.Bus.Nodes(), map(complex, parts[::2], parts[1::2]), strict=True))
        for phase, pu in own.items():
            first, *second = (theirs["abc".index(letter) + 1] for letter in phase)
            expected = abs(first - second[0]) / 3**0.5 if second else abs(first)
            assert abs(pu - expected) < within, (bus, phase, pu, expected)
            count += 1
    return count


def cut_off(imported, loads, **changes):
    """Loads without a surge behind a broken switch, for two half hours."""
    script = f"""New Circuit.t basekv=12.47 bus1=s
    New Line.sw bus1=s bus2=a switch=yes
    {loads}
    Set VoltageBases=[12.47]\nCalcVoltageBases"""
    case = imported(script, v_min=0.9)[1]
    flat = {"intercept": 1, "slope_per_hour": 0, "saturation_hours": 0}
    kind = case.classes["residential"].to_dict()
    curves = ("peak_factor", "peak_hours", "decay_hours")
    out = {"outage_hours": 1, "class": "residential"}
    return case.replace(
        steps=2,
        step_hours=0.5,
        classes={"residential": kind | {"cold_load": dict.fromkeys(curves, flat)}},
        loads=[load.to_dict() | out for load in case.loads],
        damage=[{"line": "sw", "repaired_after_step": None}],
        **changes,
    )


def generator(kw, kva=200):
    return [{"id": "G", "bus": "a", "p_max_kw": kw, "q_max_kvar": 50, "s_max_kva": kva}]
