"""One survey in the layouts in which it is published, and the measures that must not be guessed."""

import pandas as pd
import pytest

from relight._errors import InputError, RelightWarning
from relight._fitting import check_survey, fit_cost, load_cost_rates, match_classes

pytestmark = pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")

ACROSS = "30 Minutes,1 Hour,4 Hours,8 Hours,16 Hours"
HOURS = (0.5, 1, 4, 8, 16)
# LBNL-6941E, Table ES-1: large customers, whose average demand is 815.1 kW.
PER_KW = (18.7, 21.8, 48.4, 103.2, 203.0)
PER_KWH = (37.4, 21.8, 12.1, 12.9, 12.7)
PER_EVENT = (15241, 17804, 39458, 84083, 165482)
LONG_NAME = "Medium and Large C&I (Over 50000 Annual kWh)"


def cells(values):
    return ",".join(map(str, values))


def down(header, row):
    columns = zip(HOURS, PER_KW, PER_KWH, PER_EVENT, strict=True)
    rows = (row.format(h=h, m=60 * h, kw=kw, kwh=kwh, event=x) for h, kw, kwh, x in columns)
    return "\n".join([header, *rows]) + "\n"


MEASURES = (
    f"Cost per Event,{cells(PER_EVENT)}\nCost per Average kW,{cells(PER_KW)}\n"
    f"Cost per Unserved kWh,{cells(PER_KWH)}\n"
)
LAYOUTS = {
    "classes across": down("Duration,Residential ($/kW),Large C&I ($/kW)", "{h} h,{h},{kw}"),
    "measure first": down("minutes,Cost per kWh: Large C&I,Year", "{m},{kwh},2013"),
    "measure in the title": down("Cost per average kW\nhours,large_ci", "{h},{kw}"),
    "two measures across": down("hours,large_ci_per_kwh,large_ci_per_kw", "{h},{kwh},{kw}"),
    "printed": f"Interruption Cost,{ACROSS}\n{LONG_NAME},,,,,\n{MEASURES}",
    "printed under a title": f"Table 1\n,Duration\n,{ACROSS}\n{LONG_NAME}\n{MEASURES}Source: x\n",
    "printed with a note": f"Note,Cost,{ACROSS}\nsee text,{LONG_NAME},,,,,\n"
    + MEASURES.replace("Cost", ",Cost"),
    "printed under class": f"Sector,{ACROSS}\n{LONG_NAME},,,,,\n{MEASURES}",
    "printed without per kW": f"Cost,Momentary,{ACROSS}\nLarge C&I,,,,,,\n"
    f"Cost per event,12952,{cells(PER_EVENT)}\nCost per unserved kWh,190.7,{cells(PER_KWH)}\n",
    "merged class": f"class,measure,{ACROSS}\nLarge C&I," + MEASURES.replace("\nC", "\n,C"),
    "measures down": down(
        "class,hours,cost,measure,average_kw",
        "large_ci,{h},{event},per event,815.1\nlarge_ci,{h},{kw},per kW,815.1",
    ),
    "calculator": down(
        "CAIDI (min),Sector,Cost per Event (2016$),Cost per Average kW (2016$)",
        "{m},Medium and Large C&I,{event},{kw}",
    ),
    "annual MWh": down("class,hours,cost_per_event,Annual MWh", "large_ci,{h},{event},7140.5"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_large_customers_the_same_rate(saved, layout):
    plain = fit_cost(saved(down("class,hours,cost_per_kw", "large_ci,{h},{kw}"))).iloc[0]
    table = fit_cost(saved(LAYOUTS[layout]))
    rate = load_cost_rates(saved(table), ["large_ci"], None, {})["large_ci"]
    at_4_hours = 16 * rate.a + 4 * rate.b + rate.c
    assert at_4_hours == pytest.approx(16 * plain.a + 4 * plain.b + plain.c, rel=0.005)
    assert 10 < at_4_hours < 13.5
    assert set(table["samples"]) == {5}


def test_a_printed_table_from_a_workbook(tmp_path, saved):
    path = saved(LAYOUTS["printed"])
    pd.read_csv(path).to_excel(tmp_path / "printed.xlsx", index=False, startrow=2)
    pd.testing.assert_frame_equal(fit_cost(tmp_path / "printed.xlsx"), fit_cost(path))


def test_answers_that_disagree_are_different_customers(saved):
    rows = "a,{h},{kw},per kW\na,{h},{event},per MWh"
    assert fit_cost(saved(down("class,hours,cost,measure", rows))).loc[0, "samples"] == 10


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"Sector,{ACROSS}\nLarge,{cells(PER_EVENT)}\n", "10,343 for each unserved kWh"),
        (f"Sector,{ACROSS}\nHomes,5.9,3.3,1.6,1.4,1.3\n", "less the longer"),
        (f"Sector,average_kw,{ACROSS}\nLarge,815,{cells(PER_KW)}\n", "as per event.*implausible"),
        (down("hours,Large", "{h},{event}"), "implausible"),
        (down("hours,cost_per_kw", "{h},{kw}"), "has no column 'class'"),
        (f"Cost,{ACROSS}\n{MEASURES}", "cell A2.*must be a class"),
        (LAYOUTS["printed"] + f"Customers,{cells(HOURS)}\n", "cell A6.*must be a class"),
        (f"Cost,{ACROSS}\nLarge\nCost per event,{cells(PER_EVENT)}\n", "cell B3.*average_kw"),
        ("hours,a ($/kW),b ($/kW)\n1,1,1\n2,2,\n4,3,\n", "'b' has too few durations"),
        (down("class,hours,cost_per_kw,currency", "a,{h},{kw},C{h}"), "several currencies"),
    ],
)
def test_what_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        check_survey(saved(content))


def test_a_stated_measure_is_believed_however_large(saved):
    assert check_survey(saved(f"Sector,measure,{ACROSS}\nLarge,per kW,{cells(PER_EVENT)}\n"))


def test_a_reports_class_names_need_no_mapping_unless_two_would_fit():
    theirs = ["Residential Customers", "Small Commercial and Industrial", LONG_NAME]
    ours = ["residential", "small_ci", "large_ci"]
    assert list(match_classes(ours, theirs, None, "survey").values()) == theirs
    with pytest.raises(InputError, match="has no class"):
        match_classes(["residential"], ["Residential (urban)", "Residential (rural)"], None, "x")


@pytest.mark.parametrize(
    ("header", "cell", "currency"),
    [
        ("Cost (2013 USD/kW)", "${kw}", "USD"),
        ("cost_per_kw_eur", "{kw}", "EUR"),
        ("cost_per_kw", "£{kw}", "£"),
        ("cost_per_kw", "{kw}", None),
    ],
)
def test_the_table_names_only_the_currency_that_the_survey_does(saved, header, cell, currency):
    table = fit_cost(saved(down(f"class,hours,{header}", f"Fruit farms,{{h}},{cell}")))
    assert table.iloc[0].get("currency") == currency


def test_a_rate_that_jumps_at_the_surveys_end_is_said(raw):
    with pytest.warns(RelightWarning, match="'small_ci': the rate jumps from 57.3 to 249 per kWh"):
        table = fit_cost(raw / "ice_2015.csv")
    assert ["jumps" in note for note in table["note"]] == [False, True, True]
    assert not any("jumps" in x for x in fit_cost(raw / "ice_2015.csv", form="piecewise")["note"])
