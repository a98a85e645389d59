"""OpenDSS's commands, options and properties, by what the import does with each.

A command or an option that stands in no list here is refused.
"""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


EDITS = _words("new edit batchedit select more m ~")
INCLUDES = _words("redirect compile")
PLACES = _words("buscoords latlongcoords")
_RUN = _words(
    """open close enable disable clear clearall reset calcvoltagebases setkvbase makebuslist buildy
    init allocateloads capacity makeposseq reduce reconductor remove setloadandgenkv reprocessbuses
    next updatestorage finishtimestep cleanup"""
)
IDLE = _words(
    """show plot export save dump summary visualize fileedit formedit help comhelp about panel quit
    ? get sample interpolate rotate addbusmarker clearbusmarkers totals totalpowers closedi uuids
    guids giscoords voltages currents powers losses seqvoltages seqcurrents seqpowers phaselosses
    cktlosses puvoltages classes userclasses zsc zsc10 zsc012 zscrefresh ysc varvalues varnames
    variable alignfile top vdiff nodediff nodelist distribute di_plot comparecases yearlycurves
    cvrtloadshapes pstcalc relcalc calcincmatrix calcincmatrix_o refine_buslevels calclaplacian
    exportoverloads exportvviolations allpceatbus allpdeatbus wait"""
)
SAME_AS = {"estimate": "allocateloads", "solveall": "solve"}
COMMANDS = (*EDITS, *INCLUDES, *PLACES, "set", "solve", *_RUN, *IDLE, *SAME_AS)
COMMANDS += ("cd", "var", "setbusxy")

RUN_OPTIONS = _words(
    """type element class object terminal bus circuit mode number hour sec time stepsize h year
    %growth loadmodel loadmult genmult allocationfactors cfactors numallociterations loadshapeclass
    defaultdaily defaultyearly pricesignal pricecurve cktmodel voltagebases normvminpu normvmaxpu
    %normal frequency basefrequency defaultbasefrequency earthmodel longlinecorrection controlmode
    tolerance maxiterations miniterations maxcontroliter algorithm allowduplicates zonelock
    keeplist keepload reduceoption zmag"""
)
OPTIONS = RUN_OPTIONS + _words(
    """datapath editor random %mean %stddev ldcurve genkw genpf capkvar addtype autobuslist ueweight
    lossweight ueregs lossregs trapezoidal emergvminpu emergvmaxpu seasonrating seasonsignal
    harmonics neglectloady tracecontrol demandinterval diverbose casename log querylog recorder
    eventlogdefault overloadreport voltexceptionreport showexport showreports sampleenergymeters
    nodewidth daisysize linetypes registryupdate totaltime dssvisualizationtool activeactor cpu
    parallel concatenatereports"""
)

SHAPES = _words("loadshape tshape priceshape growthshape spectrum")
DATA_FILES = _words("csvfile sngfile dblfile pqcsvfile")
WITH_PLUG_INS = _words("generator storage pvsystem capcontrol")
PLUG_INS = _words("usermodel shaftmodel dynadll")
COUNTS = _words("phases nphases nconds windings")  # OpenDSS crashes on wild ones

# What bears on demand, supply or a rating, yet has no place in a case.
_OVER_TIME = "yearly daily duty"
UNUSED = {
    "vsource": _words(_OVER_TIME),
    "load": _words(f"{_OVER_TIME} vminnorm vminemerg"),
    "generator": _words(f"{_OVER_TIME} usefuel fuelkwh"),
    "pvsystem": _words(_OVER_TIME),
    "storage": _words(f"{_OVER_TIME} %idlingkw effcurve %cutin %cutout dispmode"),
    "fuse": ("ratedcurrent",),
    "recloser": ("phasetrip", "groundtrip"),
    "relay": ("phasetrip", "groundtrip"),
    "energymeter": ("kvanormal", "kvaemerg"),
    **dict.fromkeys(("transformer", "xfmrcode"), ("emerghkva", "normamps", "seasons")),
    **dict.fromkeys(
        _words("line linecode linegeometry wiredata cndata tsdata reactor"),
        ("emergamps", "seasons"),
    ),
}
