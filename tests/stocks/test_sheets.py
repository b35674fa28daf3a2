"""Zeros and gaps, slips in the sheets, and the forms in which people save them."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from tests.reports import assert_readable
from tests.stocks.sheets import frame, made_up, pool, run, warnings_of

POOLS = ["live", "roots", "snags", "dead_wood", "floor", "soil"]
SPRUCE = "plot,species,dbh,height\nA,Picea mariana,20,15"
CANADA = {"equations": "canada"}


def test_a_plot_with_no_trees_is_zero_and_one_not_measured_is_a_gap():
    plots = "plot,area,trees measured\nA,400,\nabsent,400,\nmarked,400,\nskipped,400,no\nunsized,,"
    result = run(plots, trees=SPRUCE + "\nmarked,none,,", **CANADA)
    stocks = result.table("stocks").set_index("plot")
    assert (stocks.loc[["absent", "marked"], POOLS[:2]] == 0).all(axis=None)
    assert stocks.loc[["skipped", "unsized"], POOLS].isna().all(axis=None)
    assert "1 plot (absent)" in warnings_of(result)["no_trees"]
    assert list(result.table("gaps")["plot"]) == ["skipped", "unsized"]


def test_snags_are_zero_only_where_the_list_could_have_held_them():
    assert np.isnan(pool("snags", trees=SPRUCE, **CANADA))
    assert pool("snags", trees="plot,species,dbh,status\nA,PICE.MAR,20,live", **CANADA) == 0


def test_a_list_with_no_tree_at_all_gives_zeros():
    for equations in ("canada", "nsvb"):
        assert pool("live", trees="plot,species,dbh\nA,none,", equations=equations) == 0


def test_wood_is_zero_where_a_line_was_laid_and_soil_is_never_zero():
    plots = "plot,line length\nA,50\nlaid,50\nnot laid,"
    result = run(plots, wood="plot,diameter,decay\nA,20,1", layers="plot,top,bottom,density,carbon\nA,0,10,1,2")
    stocks = result.table("stocks")
    assert stocks.dead_wood[1] == 0
    assert np.isnan([stocks.dead_wood[2], stocks.soil[1]]).all()
    assert "not laid" in warnings_of(result)["gap.dead_wood"]
    assert "laid, not laid" in warnings_of(result)["gap.soil"]


def test_a_core_that_stops_short_is_a_gap_unless_on_bedrock():
    rows = ["A,0,30,1,2,", "B,0,30,1,2,", "short,0,10,1,2,", "rock,0,10,1,2,yes", "hole,0,5,1,2,", "hole,10,30,1,2,"]
    rows += ["blank,0,10,1,2,", "blank,10,30,,2,"]
    plots = "plot,age\n" + "\n".join(f"{name},1" for name in ("A", "B", "short", "rock", "hole", "blank"))
    result = run(plots, layers="plot,top,bottom,density,carbon,bedrock\n" + "\n".join(rows))
    assert list(result.table("stocks").soil) == pytest.approx([60, 60, np.nan, 20, np.nan, np.nan], nan_ok=True)
    assert "short, hole, blank" in warnings_of(result)["gap.soil"]


def test_a_decay_class_for_all_snags_kills_no_live_tree():
    trees = "plot,species,dbh,decay\nA,PICE.MAR,20,\nA,PICE.MAR,20,3"
    assert pool("live", trees=trees, settings="decay=2", **CANADA) == pytest.approx(127.66 / 2000, rel=1e-4)


def test_visits_and_sites_tell_plots_apart():
    plots = "site,plot,year,area\nN,1,2010,400\nN,1,2020,400\nS,1,2010,400"
    trees = "site,plot,year,species,dbh\nN,01,2010,PICE.MAR,20\nn,1,2020,PICE.MAR,20\nN,1.0,2020,PICE.MAR,20"
    live = run(plots, trees=trees, **CANADA).table("stocks").live
    assert list(live / live[0]) == pytest.approx([1, 2, 0])
    assert list(run(plots, trees=trees, where="year=2020", **CANADA).table("stocks").live) == [live[1]]


@pytest.mark.parametrize(
    "name", ["PICE.MAR", "picemar", "Picea mariana (Mill.) B.S.P.", "Picea_mariana", "Black Spruce"]
)
def test_a_species_goes_by_code_or_name(name):
    for equations in ("canada", "nsvb"):
        expected = pool("live", trees=SPRUCE, equations=equations)
        assert pool("live", trees=SPRUCE.replace("Picea mariana", name), equations=equations) == expected


def test_names_of_ones_own_are_read_as_told():
    trees = "plot,species,dbh,height\nA,Sb,20,15\nA,shrub,20,15"
    result = run(trees=trees, species={"SB": "Picea mariana", "*": "hardwood"}, **CANADA)
    assert result.table("stocks").live[0] == pytest.approx((125.96 + 152.62) / 2000, rel=1e-4)
    assert "shrub takes any hardwood" in warnings_of(result)["stand_ins"]


def test_every_woodland_species_takes_a_named_stand_in():
    from nsvb.tables import REF_SPECIES

    codes = [code for code, row in REF_SPECIES.items() if row["WOODLAND"] == "Y"]
    result = run(trees="plot,spcd,dbh,height\n" + "\n".join(f"A,{code},20,6" for code in codes), equations="nsvb")
    stand_ins = result.table("species").set_index("species").stand_in
    assert (stand_ins != "").sum() == 41
    assert (stand_ins["65"], stand_ins["106"]) == ("Juniperus spp.", "Pinus spp.")
    assert (result.table("species").percent_of_carbon > 0).all()
    assert "stand_ins" in warnings_of(result)


def test_a_users_equations_go_by_species_then_genus_then_any():
    equations = (
        "species,part,a,b,c,max_dbh,source\nPicea abies,wood,0.1,2,,,Mine 2020\nPicea abies,foliage,0.01,1,1,,\n"
        "Betula,total,0.2,2,,15,\n*,total,0.3,2,,,"
    )
    trees = "plot,species,dbh,height\nA,Norway spruce,10,10\nA,Betula papyrifera,20,\nA,other,10,"
    result = run(trees=trees, equations=equations)
    assert result.table("stocks").live[0] == pytest.approx(0.47 * (10 + 1 + 80 + 30) / 1000)
    assert "1 tree (20 cm; rows 2)" in warnings_of(result)["outside_range"]
    assert "Mine 2020" in result.methods[1]


def test_a_short_snag_has_lost_its_top_unless_it_is_marked_whole():
    snag = "plot,species,dbh,height,decay{}\nA,PICE.MAR,30,{},2{}"
    stump = run(trees=snag.format("", 2, ""), **CANADA)
    share = stump.table("stocks").snags[0] / pool("snags", trees=snag.format("", 20, ""), **CANADA)
    assert 0.1 < share < 0.25
    assert "short_snags" in warnings_of(stump)
    assert pool("snags", trees=snag.format(",broken", 2, ",yes"), **CANADA) == stump.table("stocks").snags[0]
    assert "short_snags" not in warnings_of(run(trees=snag.format(",broken", 2, ",no"), **CANADA))


@pytest.mark.parametrize(
    ("rows", "topic", "said"),
    [
        ("A,Picea mariana,75,25,,", "outside_range", "75 cm; rows 2"),
        ("A,Picea mariana,200,15,,", "odd_size", "row 2"),
        ("A,Salix bebbiana,5,4,,", "stand_ins", "Salix bebbiana takes any hardwood"),
        ("A,Picea mariana,20,15,dead,", "no_decay_class", "Class 2"),
        ("A,Picea mariana,20,15,live,1", "repeated_trees", "row 2"),
    ],
)
def test_a_doubtful_tree_is_counted_and_named(rows, topic, said):
    result = run(trees=f"plot,species,dbh,height,status,tree\nA,Picea mariana,20,15,live,1\n{rows}", **CANADA)
    assert result.table("species").trees.sum() == 2
    assert said in warnings_of(result)[topic]


SOIL = "plot,top,bottom,density,carbon"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trees": "plot,species,dbh\nA,Picea marianna,20"}, "row 1, column 'species'.*mean 'Picea mariana'"),
        ({"trees": "plot,species,dbh\nA,PIBA,20"}, "'PIBA' is not a known species"),
        ({"trees": "plot,species,dbh\nA,,20"}, "not a known species"),
        ({"trees": "plot,species,dbh\nB,PICE.MAR,20"}, "'B' is not a plot"),
        ({"trees": SPRUCE + "\n,PICE.MAR,20,15"}, "row 2, column 'plot'.*is blank"),
        ({"trees": SPRUCE + "\nA,PICE.MAR,,15"}, "row 2, column 'dbh'.*is missing"),
        ({"trees": SPRUCE + "\nA,PICE.MAR,-20,15"}, "is negative"),
        ({"trees": "plot,species,dbh,height\nA,PICE.MAR,200,15"}, "one of the units is wrong"),
        ({"trees": "plot,species,dbh,height\nA,PICE.MAR,8,50"}, "one of the units is wrong"),
        ({"trees": "plot,species,dbh\nA,PICE.MAR,0.2"}, "--unit dbh=m"),
        ({"trees": "plot,species,dbh\nA,PICE.MAR,400", "plots": "plot,area\nA,100"}, "basal area"),
        ({"trees": "plot,species,dbh (cm)\nA,PICE.MAR,20", "unit": "dbh=inch"}, "is in cm, but --unit"),
        ({"trees": "plot,species,dbh,hieght\nA,PICE.MAR,20,15"}, "looks like 'height'"),
        ({"trees": "plot,species,dbh,status\nA,PICE.MAR,20,1"}, "is not live, dead or cut"),
        ({"trees": "plot,year,species,dbh\nA,2010,PICE.MAR,20\nA,2020,PICE.MAR,22"}, "would be added up"),
        ({"trees": "plot,species,dbh,expansion\nA,PICE.MAR,20,25"}, "a hectare or an acre"),
        ({"trees": SPRUCE, "plots": "plot,area\nA,0.04"}, "could be in m2, ha or acres"),
        ({"trees": SPRUCE, "plots": "plot,age\nA,4", "settings": "area=0.04"}, "needs its unit"),
        ({"trees": SPRUCE, "plots": "plot,baf\nA,20"}, "ft2/acre"),
        ({"trees": SPRUCE, "plots": "plot,baf,area\nA,2,400"}, "both an area and a prism"),
        ({"trees": SPRUCE, "plots": "plot,age\nA,20"}, "no plot size"),
        ({"trees": SPRUCE, "plots": "plot,area\nA,400\na,400"}, "on an earlier row too"),
        ({"trees": SPRUCE, "equations": None}, "needs --equations"),
        ({"trees": SPRUCE, "equations": "chave"}, "no wood densities"),
        ({"trees": "plot,dbh,wd\nA,20,0.6", "equations": "chave"}, "--set stress"),
        ({"trees": "plot,species,dbh\nA,95,20", "equations": "nsvb"}, "row 1 has no whole height"),
        ({"trees": SPRUCE, "equations": "nsvb", "settings": "division=999"}, "not an ecodivision"),
        ({"trees": SPRUCE, "equations": "species,a,b\n*,-2.1,2.4"}, "must be above 0"),
        ({"trees": SPRUCE, "column": "height=tall"}, "--column height=tall has no effect"),
        ({"trees": SPRUCE, "depth": 30}, "--depth would have no effect"),
        ({"trees": SPRUCE, "roots": "lee"}, "Did you mean|Choose from"),
        ({"trees": SPRUCE, "priors": {"tree_equations": (1.1, 1.3)}}, "about 1"),
        ({"wood": "plot,diameter,decay,length\nA,,2,30"}, "column 'diameter'.*is missing"),
        ({"wood": "plot,diameter,1-hr,length\nA,20,5,30"}, "counts of fine wood"),
        ({"trees": "plot,species,dbh,status\nA,,,live"}, "column 'dbh'.*is missing"),
        ({"trees": "plot,dbh,wd\nA,20,0.6", "plots": "plot,area,E\nA,400,512000", "equations": "chave"}, "Chave's E"),
        ({"wood": "plot,diameter\nA,20"}, "no line length"),
        ({"wood": "plot,diameter,length\nA,20,3.5\nA,15,6"}, "lengths of logs"),
        ({"wood": "plot,transect,diameter\nA,1,20\nA,2,9", "settings": "length=30"}, "of one or of all"),
        ({"wood": "plot,diameter,decay,length\nA,20,7,30"}, "not a decay class"),
        ({"wood": "plot,diameter,length\nA,200,30"}, "usual log"),
        ({"wood": "plot,size class,count,length\nA,1-3,4,10"}, "quadratic mean diameter"),
        ({"layers": f"{SOIL}\nA,0,10,1,2\nA,5,20,1,2"}, "row 2 overlaps"),
        ({"layers": f"{SOIL}\nA,10,0,1,2"}, "at or above its top"),
        ({"layers": f"{SOIL}\nA,0,10,1200,2"}, "denser than rock"),
        ({"layers": f"{SOIL}\nA,0,10,1.2,0.02"}, "a fraction or per cent"),
        ({"layers": "plot,mass,carbon\nA,120,45"}, "no area"),
        ({}, "Give --trees, --wood or --layers"),
    ],
)
def test_a_slip_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        run(**(CANADA if "trees" in arguments else {}) | arguments)


def test_the_plots_columns_come_through_unchanged():
    plots = "plot,northing,code,soil,floor (kg C/m2),area\n007,6191234.56,1.10,podzol,2,400\n8,6191300,1.1,peat,3,400"
    stocks = run(plots, trees=SPRUCE.replace("A,", "7,"), **CANADA).table("stocks")
    assert list(stocks.iloc[0, :4]) == ["007", 6191234.56, "1.10", "podzol"]
    assert list(stocks.columns[3:]) == ["given_soil", "given_floor (kg C/m2)", "area", *POOLS]
    assert list(stocks.floor) == [20, 30]


def test_decimal_commas_become_points_and_codes_stay():
    plots = 'plot,area,elevation,code\nA,400,"1.250,5",1.10\nB,400,"980,25",1.1'
    stocks = run(plots, trees=SPRUCE, decimal="comma", **CANADA).table("stocks")
    assert (list(stocks.elevation), list(stocks.code)) == ([1250.5, 980.25], ["1.10", "1.1"])


@pytest.fixture(scope="module")
def clean():
    return bayesc.stocks(**made_up("trees", "wood", "layers"), **CANADA)


def test_a_european_export_in_other_units_gives_the_same(clean, tmp_path):
    files = {}
    for name, path in made_up("trees", "wood", "layers").items():
        sheet = pd.read_csv(path).sample(frac=1, random_state=1) if name != "plots" else pd.read_csv(path)
        if name == "trees":
            sheet["DBH_mm"] = (10 * sheet.pop("dbh (cm)")).round()
            sheet["plot"] = sheet["plot"].str.lower() + " "
        if name == "plots":
            sheet["Area_ha"] = sheet.pop("area (m2)") / 10_000
        files[name] = tmp_path / f"{name}.csv"
        files[name].write_text("Relevé 2024\n\n" + sheet.to_csv(sep=";", decimal=",", index=False), encoding="utf-16")
    stocks = bayesc.stocks(**files, **CANADA).table("stocks")
    pd.testing.assert_frame_equal(stocks[POOLS], clean.table("stocks")[POOLS], atol=1e-5)
    assert stocks.Area_ha[0] == 0.01


def test_one_workbook_may_hold_all_the_sheets(clean, tmp_path):
    book = tmp_path / "field.xlsx"
    with pd.ExcelWriter(book) as writer:
        for name, path in made_up("trees", "wood", "layers").items():
            pd.read_csv(path).to_excel(writer, sheet_name=name, index=False)
    stocks = bayesc.stocks(book, trees=book, wood=f"{book}:wood", layers=book, **CANADA).table("stocks")
    pd.testing.assert_frame_equal(stocks, clean.table("stocks"))


@pytest.mark.slow
def test_the_command_writes_its_table_and_report(clean, tmp_path, capsys):
    from bayesc.cli.main import main

    sheets = made_up("trees", "wood", "layers")
    words = [str(sheets.pop("plots")), *(f"--{name}={path}" for name, path in sheets.items())]
    assert main(["stocks", *words, "--equations", "canada", "--out", str(tmp_path)]) == 0
    assert "The mean of 24 plots" in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "stocks.csv"), clean.table("stocks"), check_dtype=False)
    assert_readable(tmp_path)


def test_the_mean_has_the_interval_of_its_scatter_and_its_errors(clean):
    soil = clean.table("stocks").soil
    row = clean.table("means").set_index("pool").loc["mineral soil"]
    assert row.sampling_error_percent == pytest.approx(100 * soil.sem() / soil.mean())
    assert row.shared_error_percent == pytest.approx(np.hypot(3, 5), abs=0.05)


CONDITIONS = """PLT_CN,CONDID,STATECD,COUNTYCD,PLOT,COND_STATUS_CD,CONDPROP_UNADJ,SUBPPROP_UNADJ,MICRPROP_UNADJ,STDAGE
100000000000001,1,44,3,9,1,0.5,0.5,0.25,60
100000000000001,2,44,3,9,2,0.5,0.5,0.75,
100000000000002,1,44,3,9,1,1,1,1,2"""
TALLY = """PLT_CN,CONDID,STATUSCD,STANDING_DEAD_CD,SPCD,DIA,HT,ACTUALHT,DECAYCD,TPA_UNADJ
100000000000001,1,1,,202,20,110,110,,6.018046
100000000000001,1,1,,202,2,15,,,74.965282
100000000000001,1,2,1,202,20,110,110,3,6.018046
100000000000001,1,2,0,202,,,,,
100000000000001,2,1,,202,,,,,
100000000000002,1,3,,202,20,,,,"""


def test_the_us_inventory_is_expanded_by_condition():
    result = run(CONDITIONS, trees=TALLY, equations="nsvb", settings="division=240")
    stocks = result.table("stocks")
    assert stocks.snags[0] == pytest.approx(1266.02 * 6.018046 / 0.5 * 0.00112085, rel=1e-5)
    stems = (6.018046 / 0.5 + 74.965282 / 0.25) * 2.471054
    assert result.table("plot-details")["live_stems (1/ha)"][0] == pytest.approx(stems)
    assert np.isnan(stocks.live[1])
    assert stocks.live[2] == 0
    assert result.table("left-out")["count"].sum() == 3
    assert list(stocks.PLT_CN) == list(map(int, frame(CONDITIONS).PLT_CN))


def test_rhode_island_is_within_one_per_cent_of_the_inventorys_own_carbon(real):
    result = bayesc.stocks(real / "fia_ri_cond.csv", trees=real / "fia_ri_tree.csv", equations="nsvb")
    stocks = result.table("stocks")
    woody = stocks.live - result.table("plot-details")["foliage (Mg C/ha)"]
    whole_plots = woody[stocks.CONDPROP_UNADJ == 1].dropna()
    assert len(whole_plots) == 164
    assert whole_plots.mean() == pytest.approx(81.57, rel=0.01)
