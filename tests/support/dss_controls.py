"""Seeded OpenDSS scripts whose state depends on controls, shapes and the order of commands."""

# ruff: noqa: E501

from random import Random

_HEAD = """Clear
New Circuit.t basekv=12.47 pu=1.02 bus1=b0 mvasc3=900 mvasc1=700
New Linecode.c nphases=3 r1=.25 x1=.5 r0=.6 x0=1.6 c1=9 c0=4 units=km normamps=400
New Loadshape.day npts=4 interval=6 mult=[{0:.2f} {1:.2f} {2:.2f} {3:.2f}]
New Loadshape.volts npts=4 interval=6 mult=[1.03 1.01 1.025 1.015]
"""
_REGULATOR = (
    "New Transformer.r{n} buses=[b{n} x{n}] kvs=[12.47 12.47] kvas=[3000 3000] xhl=.5 {wiring}\n"
    "New RegControl.r{n} transformer=r{n} band=2 ctprim=20 {control}\n"
    "New Load.r{n} bus1=x{n} conn=delta kv=12.47 {load}"
)
_CAPACITOR = (
    "New Capacitor.c{n} bus1=b{n} kv=12.47 {bank}\n"
    "New CapControl.c{n} capacitor=c{n} element=Line.l{n} terminal=1 {control}"
)
_AUTOTRANSFORMER = (
    "New Reactor.i{n}{p} phases=1 bus1=b{n}.{p} bus2=j{n}{p}.{entry} r=1e-4 x=1e-4\n"
    "New Reactor.o{n}{p} phases=1 bus1=j{n}{p}.{exit} bus2=x{n}.{p} r=1e-4 x=1e-4\n"
    "New Transformer.a{n}{p} phases=1 xhl=1 buses=[j{n}{p}.1.0 j{n}{p}.{series}] kvs=[7.2 .72] kvas=[100 100] wdg=2 maxtap=1 mintap=-1 tap=0\n"
    "New RegControl.a{n}{p} transformer=a{n}{p} winding=2 bus=j{n}{p}.{exit} vreg=123 band=2 ptratio=60 maxtapchange=1\n"
)
_ENDINGS = (
    "Open Line.tie 1\nSolve",
    "Open Line.tie 1\nSet LoadMult=0.6\nSolve",
    "Open Line.tie 2\nSet Year=3 %growth=4\nSolve",
    "Set mode=daily number=1 stepsize=1h hour={hour}\nOpen Line.tie 1\nSolve",
    "Edit Vsource.source daily=volts\nSet mode=daily number=1 stepsize=1h hour={hour}\nOpen Line.tie 1\nSolve",
)


def _regulator(rng, n, load):
    wiring, control = rng.choice(
        [
            ("", "winding=2 vreg=121 ptratio=60 r=2 x=3"),
            ("", "winding=2 vreg=120 ptratio=60 ldc_z=4"),
            ("", "winding=2 vreg=123 ptratio=60 ptphase=3"),
            ("", "winding=2 vreg=123 ptratio=60 ptphase=max"),
            ("", "winding=2 vreg=123 ptratio=60 reversible=yes revvreg=119"),
            ("", "winding=2 tapwinding=1 vreg=123 ptratio=60"),
            ("conns=[wye delta] leadlag=lead", "winding=2 vreg=122 ptratio=104 r=2 x=3"),
            ("conns=[wye delta] leadlag=lag", "winding=2 vreg=122 ptratio=104 r=2 x=3"),
        ]
    )
    return _REGULATOR.format(n=n, wiring=wiring, control=control, load=load())


def _capacitor(rng, n, _):
    bank = rng.choice(
        ["kvar=150", "kvar=150 states=[0]", "numsteps=3 kvar=[60 60 60] states=[1 0 0]"]
    )
    on = rng.randint(100, 500)
    controls = [f"type=kvar on={on} off={on - 400}", "type=voltage ptratio=60 on=119 off=122.5"]
    return _CAPACITOR.format(n=n, bank=bank, control=rng.choice(controls))


def _autotransformers(rng, n, load):
    wiring = rng.choice(
        [{"entry": 2, "exit": 1, "series": "1.2"}, {"entry": 1, "exit": 2, "series": "2.1"}]
    )
    units = "".join(_AUTOTRANSFORMER.format(n=n, p=phase, **wiring) for phase in (1, 2, 3))
    return f"{units}New Load.a{n} bus1=x{n} kv=12.47 {load()}"


def _rooftop(rng, n, _):
    earth = rng.choice(["rneut=2", f"\nNew Reactor.e{n} phases=1 bus1=x{n}.4 r=15 x=0"])
    return (
        f"New Transformer.t{n} buses=[b{n} x{n}.1.2.3.4] conns=[delta wye] kvs=[12.47 .48] kvas=[75 75] xhl=3 wdg=2 {earth}\n"
        f"New Line.d{n} phases=2 bus1=x{n}.2.4 bus2=h{n}.2.4 r1=1 x1=.1 r0=1 x0=.1 length=.03\n"
        f"New Load.h{n} phases=1 bus1=h{n}.2.4 kv=.277 kw=2 daily=day\n"
        f"New PVSystem.h{n} phases=1 bus1=h{n}.2.4 kv=.277 pmpp=5 kva=5 vmaxpu=1.2"
    )


def _fused_lateral(rng, n, load):
    phase = rng.randint(1, 3)
    return (
        f"New Line.f{n} phases=1 bus1=b{n}.{phase} bus2=x{n}.{phase} length=2\n"
        f"New Fuse.f{n} monitoredobj=Line.f{n} ratedcurrent=200\n"
        f"New Line.g{n} phases=1 bus1=x{n}.{phase} bus2=y{n}.{phase} length=2\n"
        f"New Load.f{n} phases=1 bus1=y{n}.{phase} kv=7.2 {load()}"
    )


def controlled_feeder(seed):
    """A trunk b0 to b7 with the switch l4, and a tie from b1 to b7 that the script opens."""
    rng = Random(seed)

    def load():
        size = f"kw={rng.randint(60, 160)} kvar={rng.randint(30, 90)}"
        return f"{size} model={rng.choice([1, 2, 3, 5, 6, 7])} vminpu=.85 vmaxpu=1.1 daily=day"

    lines = [_HEAD.format(*(rng.uniform(0.3, 1.6) for _ in range(4)))]
    parts = [_regulator, _regulator, _capacitor, _capacitor, _autotransformers, _rooftop]
    for n, part in enumerate(rng.sample([*parts, _fused_lateral], 7), 1):
        lines += [
            f"New Line.l{n} bus1=b{n - 1} bus2=b{n} linecode=c length={rng.uniform(0.5, 2):.2f}",
            f"New Load.b{n} bus1=b{n} kv=12.47 {load()}",
            part(rng, n, load),
        ]
    gear = [
        "Fuse.{0} monitoredobj=Line.{0} ratedcurrent=900",
        "SwtControl.{0} switchedobj=Line.{0}",
    ]
    gear += [
        f"{kind}.{{0}} monitoredobj=Line.{{0}} phasetrip=900 groundtrip=900"
        for kind in ("Recloser", "Relay")
    ]
    lines += [
        "New Line.tie bus1=b1 bus2=b7 linecode=c length=2 c1=0 c0=0",
        *("New " + rng.choice(gear).format(name) for name in ("l4", "tie")),
        "Set VoltageBases=[12.47 .48]\nCalcVoltageBases\nSet MaxControlIter=100 MaxIterations=100",
        rng.choice(_ENDINGS).format(hour=rng.choice([5, 11, 17])),
    ]
    return "\n".join(lines) + "\n"
