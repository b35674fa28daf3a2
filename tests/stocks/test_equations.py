"""Each equation against a value that was worked out elsewhere, from the sheet to the table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nsvb import estimators, tables

from bayesc.data.field.coefficients import bundled
from bayesc.process.field import ground, heights, trees
from tests.stocks.sheets import pool, run

POUND = 0.45359237


def kilograms(tree, name="live", **arguments):
    """The carbon of the one tree on a hectare."""
    return 1000 * pool(name, trees=tree, **arguments)


@pytest.mark.parametrize(
    ("species", "without", "with_height"),
    [("PICE.MAR", 127.66, 125.96), ("UNKN.SWD", 122.09, 121.09), ("UNKN.HWD", 155.73, 152.62)],
)
def test_canadian_trees(species, without, with_height):
    for height, mass in (("", without), (15, with_height)):
        tree = f"plot,species,dbh,height\nA,{species},20,{height}"
        assert kilograms(tree, equations="canada") / 0.5 == pytest.approx(mass, abs=0.006)


def test_a_jack_pine_is_that_of_the_r_package_biomasscan():
    result = run(trees="plot,species,dbh,height\nA,jack pine,21,15.2", equations="canada")
    assert 2000 * result.table("stocks").live[0] == pytest.approx(9.29 + 14.2 + 7.51 + 101, abs=0.5)
    assert 2000 * result.table("plot-details")["foliage (Mg C/ha)"][0] == pytest.approx(7.51, abs=0.005)


def test_the_canadian_table_is_whole_and_its_two_sets_agree():
    table = bundled("canada_trees")
    assert table.groupby("species").size().to_dict() == dict.fromkeys(bundled("canada_species").code, 8)
    assert table.query("species == 'ACER.RUB' and part == 'foliage' and c != c").b.item() == 1.5198
    mass = (table.a * 20**table.b * 17 ** table.c.fillna(0)).groupby([table.species, table.c.notna()]).sum().unstack()
    ratio = mass[True] / mass[False]
    # The published equations of these three are further apart.
    assert set(ratio.index[~ratio.between(0.8, 1.3)]) == {"OSTR.VIR", "QUER.ALB", "THUJ.PLI"}


def test_the_maples_are_told_apart():
    names = run(trees="plot,species,dbh\nA,ACER.SAC,20\nA,ACER.SAH,30", equations="canada").table("species")
    assert dict(zip(names.species, names.read_as, strict=True)) == {
        "ACER.SAC": "Acer saccharinum",
        "ACER.SAH": "Acer saccharum",
    }


def douglas_fir(decay="", **constants):
    tree = f"plot,species,dbh (in),height (ft),decay class\nA,202,20,110,{decay}"
    result = run(trees=tree, equations="nsvb", settings=constants)
    stocks = result.table("stocks").iloc[0]
    foliage = result.table("plot-details")["foliage (Mg C/ha)"][0]
    return 1000 / POUND * (stocks.live - foliage + stocks.snags), 1000 / POUND * foliage


def test_us_trees():
    carbon, foliage = douglas_fir(division="240")
    assert carbon == pytest.approx(1626.47, abs=0.01)
    fraction = carbon / 3154.55
    assert fraction == pytest.approx(0.516, abs=0.0005)
    assert foliage / fraction == pytest.approx(83.63, abs=0.01)
    assert douglas_fir(3, division="240")[0] == pytest.approx(1266.02, abs=0.01)
    assert douglas_fir()[0] == pytest.approx(1625.05, abs=0.01)


def test_rot_and_repeated_sizes_give_what_the_package_gives_tree_by_tree():
    listed = pd.DataFrame({"spcd": [316, 202, 316, 316], "dbh (in)": [9, 20, 9, 9], "cull (%)": [0, 15, 40, 100]})
    result = run(trees=listed.assign(plot="A", height_ft=60), equations="nsvb")
    woody = result.table("stocks").live[0] - result.table("plot-details")["foliage (Mg C/ha)"][0]
    pounds = [estimators.carbon_content(code, dbh, 60, cull=cull) for code, dbh, cull in listed.to_numpy().tolist()]
    assert 1000 * woody == pytest.approx(POUND * sum(pounds), rel=1e-5)


def test_a_province_takes_its_divisions_coefficients():
    assert douglas_fir(division="242Ab")[0] == pytest.approx(1626.47, abs=0.01)


def test_tropical_trees():
    tree = "plot,dbh,height,wood density\nA,30,{},0.6"
    assert kilograms(tree.format(25), equations="chave") / 0.471 == pytest.approx(723.14, abs=0.01)
    without = kilograms(tree.format(""), equations="chave", settings={"stress": 0})
    assert without / 0.471 == pytest.approx(628.88, abs=0.01)
    stressed = kilograms(tree.format(""), equations="chave", settings={"stress": -0.1})
    assert stressed / without == pytest.approx(np.exp(0.0976), rel=1e-5)


def roots_of(biomass, species, rule):
    """Total and coarse roots, in Mg/ha, of one tree that weighs `biomass` Mg."""
    equations = f"species,a,b,carbon fraction\n*,{1000 * biomass},1,0.5"
    result = run(trees=f"plot,species,dbh (cm)\nA,{species},1", equations=equations, roots=rule)
    coarse = result.table("plot-details").get("coarse_roots (Mg C/ha)", [np.nan])[0]
    return 2 * result.table("stocks").roots[0], 2 * coarse


def test_roots():
    assert roots_of(100, "softwood", "li") == pytest.approx((22.20, 18.54), abs=0.006)
    assert roots_of(100, "hardwood", "li") == pytest.approx((26.76, 22.95), abs=0.006)
    assert [roots_of(mass, "softwood", "boreal")[0] for mass in (74, 76)] == pytest.approx([28.9, 18.2], abs=0.05)
    assert [roots_of(mass, "softwood", "temperate")[0] for mass in (40, 100, 200)] == pytest.approx([16, 29, 40])
    assert [roots_of(mass, "hardwood", "temperate")[0] for mass in (50, 100, 200)] == pytest.approx([23, 23, 48])
    assert roots_of(100, "hardwood", "mokany")[0] == pytest.approx(29.47, abs=0.01)
    assert roots_of(100, "hardwood", 0.3)[0] == pytest.approx(30)


@pytest.mark.parametrize(
    ("plots", "column", "cell", "stems"),
    [
        ("plot,area (m2)\nA,400", "note", "", 25),
        ("plot,area_ha\nA,0.04", "note", "", 25),
        ("plot,radius (m)\nA,11.2838", "note", "", 25),
        ("plot,baf\nA,2", "note", "", 63.66),
        ("plot,baf,points\nA,2,4", "note", "", 63.66 / 4),
        ("plot,BAF (ft2/acre)\nA,8.712", "note", "", 63.66),
        ("plot,baf\nA,2", "area (m2)", 50, 200),
        ("plot,area\nA,400", "count", 3, 75),
        ("plot,age\nA,5", "stems/ha", 12, 12),
        ("plot,age\nA,5", "stems_ha", 12, 12),
        ("plot,age\nA,5", "expansion (stems/ha)", 12, 12),
        ("plot,age\nA,5", "TPA", 10, 24.71),
    ],
)
def test_expansion(plots, column, cell, stems):
    result = run(plots, trees=f"plot,species,dbh,{column}\nA,PICE.MAR,20,{cell}", equations="canada")
    assert result.table("plot-details")["live_stems (1/ha)"][0] == pytest.approx(stems, abs=0.005)
    assert result.table("stocks").live[0] == pytest.approx(127.66 * 0.5 * stems / 1000, rel=2e-4)


def test_nests_go_by_diameter():
    listed = "plot,species,dbh\nA,PICE.MAR,2\nA,PICE.MAR,5\nA,PICE.MAR,9"
    result = run("plot,area\nA,400", trees=listed, equations="canada", nest=["9=50", "3=10"])
    assert result.table("plot-details")["live_stems (1/ha)"][0] == 1000 + 200 + 25


def test_a_pound_an_acre():
    equations = f"species,a,b,carbon fraction\n*,{POUND * 2000},1,0.5"
    carbon = pool("live", "plot,area (acre)\nA,1", trees="plot,dbh (cm)\nA,1", equations=equations)
    assert carbon / 1000 == pytest.approx(0.00112085, abs=1e-8)


def test_snags():
    snag = "plot,species,dbh,height,status,decay class\nA,UNKN.SWD,20,15,dead,3"
    assert kilograms(snag, "snags", equations="canada") == pytest.approx(42.4, abs=0.05)
    assert kilograms(snag, "live", equations="canada") == 0


def test_the_decay_classes_are_those_of_nsvb():
    for row in bundled("decay_classes").itertuples():
        theirs = tables.WOOD_DENSITY_PROPORTIONS[row.group[0].upper(), row.decay_class]
        assert (row.snag_density, row.bark_left, row.branches_left) == tuple(theirs.values())
        assert row.snag_carbon == pytest.approx(tables.CARBON_FRACTION_DEAD[row.decay_class, row.group == "hardwood"])
        generic = tables.REF_SPECIES[998 if row.group == "hardwood" else 299]
        assert row.log_density == float(generic[f"CWD_DECAY_RATIO{row.decay_class}"])


@pytest.mark.parametrize("equations", ["canada", "nsvb"])
def test_a_snag_broken_at_half_height_keeps_about_three_quarters_of_its_stem(equations):
    snag = "plot,species,dbh,height,broken height,decay class\nA,Picea mariana,20,16,{},5"
    whole, broken = (kilograms(snag.format(height), "snags", equations=equations) for height in (16, 8))
    assert broken / whole == pytest.approx(0.77, abs=0.04)


def test_logs():
    logs = "plot,species,diameter,decay class\n" + "\n".join(f"A,Picea mariana,{d},3" for d in (10, 20, 30))
    result = run("plot,line length\nA,100", wood=logs)
    assert result.table("plot-details")["wood_volume (m3/ha)"][0] == pytest.approx(17.27, abs=0.005)
    assert result.table("stocks").dead_wood[0] == pytest.approx(2.548, abs=0.0005)


def test_an_empty_line_counts_in_the_length():
    listed = "plot,transect,length,species,diameter,decay\nA,1,50,95,10,3\nA,1,,95,20,3\nA,2,25,95,30,3\nA,3,25,,,"
    assert pool("dead_wood", wood=listed) == pytest.approx(2.548, abs=0.0005)
    unlisted = "plot,transect,species,diameter,decay\nA,1,95,10,3\nA,1,95,20,3\nA,2,95,30,3"
    assert pool("dead_wood", "plot,line length,transects\nA,25,4", wood=unlisted) == pytest.approx(2.548, abs=0.0005)


@pytest.mark.parametrize("size_class", ["10h", "10-hr", "0.64-2.54"])
def test_fine_wood(size_class):
    result = run(wood=f"plot,size class,count,length\nA,{size_class},20,10")
    assert result.table("plot-details")["wood_volume (m3/ha)"][0] == pytest.approx(3.221, abs=0.0005)
    assert result.table("stocks").dead_wood[0] / 0.506 == pytest.approx(1.836, abs=0.0005)


def test_coarse_and_fine_wood_each_take_their_own_length():
    listed = "plot,size class,count,species,diameter,decay,length\nA,10h,20,,,,10\nA,,,95,37.41657,3,100"
    details = run(wood=listed).table("plot-details")
    assert details["wood_volume (m3/ha)"][0] == pytest.approx(17.272 + 3.221, abs=0.001)
    assert details["coarse_wood (Mg C/ha)"][0] == pytest.approx(2.548, abs=0.0005)


def test_a_line_with_only_fine_wood_was_empty_of_logs():
    listed = "plot,transect,size class,count,species,diameter,decay,length\nA,1,,,95,37.41657,3,50\nA,2,10h,20,,,,10"
    assert run(wood=listed).table("plot-details")["coarse_wood (Mg C/ha)"][0] == pytest.approx(2.548, abs=0.0005)


def test_floor():
    assert pool("floor", layers="plot,dry mass,frame area,carbon\nA,120,400,45") == pytest.approx(13.5)


def test_floor_layers_are_added_and_frames_averaged():
    rows = ["A,1,L,40", "A,1,FH,140", "A,2,L,60"]
    layers = "plot,frame,layer,mass\n" + "\n".join(rows)
    assert pool("floor", layers=layers, settings={"frame_area": "0.04 m2", "floor_carbon": 45}) == pytest.approx(13.5)


def test_soil():
    assert pool("soil", layers="plot,top,bottom,bulk density,carbon,stones (%)\nA,0,10,1.2,2,25") == pytest.approx(18)
    as_fraction = "plot,depth,bd (kg/m3),C (g/kg),stones (fraction)\nA,0-10,1200,20,0.25"
    assert pool("soil", layers=as_fraction) == pytest.approx(18)
    whole_core = "plot,top,bottom,core density,carbon,stones (%)\nA,0,10,0.9,2,25"
    assert pool("soil", layers=whole_core) == pytest.approx(18)


def test_equivalent_soil_mass():
    layers = "plot,top,bottom,density,carbon\nA,0,10,1.0,4\nA,10,20,1.2,2"
    assert pool("soil", layers=layers) == pytest.approx(64)
    assert pool("soil", layers=layers, soil_mass=2000) == pytest.approx(60)
    assert pool("soil", layers=layers, depth=15) == pytest.approx(52)
    assert np.isnan(pool("soil", layers=layers, soil_mass=2300))


def test_compaction_adds_carbon_by_depth_and_none_by_mass():
    plots = "plot,age\nloose,1\npacked,2"
    layers = "plot,top,bottom,density,carbon\nloose,0,20,1.0,2\npacked,0,20,1.3,2"
    assert list(run(plots, layers=layers).table("stocks").soil) == pytest.approx([40, 52])
    assert list(run(plots, layers=layers, soil_mass="least").table("stocks").soil) == pytest.approx([40, 40])


def test_organic_matter_is_taken_out_of_an_equivalent_mass():
    layers = "plot,top,bottom,density,carbon,loi\nA,0,20,1.0,5,10"
    assert pool("soil", layers=layers, soil_mass=900) == pytest.approx(50)


def test_depths_may_start_at_the_top_of_the_floor():
    layers = "plot,horizon,top,bottom,density,carbon\nA,Oe,0,5,0.1,40\nA,A,5,15,1.2,2"
    stocks = run(layers=layers).table("stocks")
    assert (stocks.floor[0], stocks.soil[0]) == pytest.approx((20, 24))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.5, 50), min_size=1, max_size=6), st.floats(0, 1), st.floats(0.1, 5))
def test_splitting_an_even_soil_changes_nothing(thicknesses, share, per_cm):
    amounts = np.array(thicknesses)
    limit = share * amounts.sum()
    assert ground.carbon_down_to(limit, amounts, per_cm * amounts) == pytest.approx(per_cm * limit)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(1, 200), st.floats(0.5, 10))
def test_a_prism_tree_adds_its_factor_to_the_basal_area(dbh, factor):
    assert trees.stems_by_prism(dbh, factor, 1) * trees.basal_area(dbh) == pytest.approx(factor)


def test_heights_from_another_curve_are_recovered_plot_by_plot():
    rng = np.random.default_rng(1)
    stand = pd.DataFrame({"plot": np.repeat(range(20), 40), "species": "a", "dbh": rng.uniform(5, 45, 800)})
    truth = (1.3 + stand.dbh**2 / (1.2 + 0.2 * stand.dbh) ** 2) * np.repeat(np.linspace(0.75, 1.25, 20), 40)
    is_sample = pd.Series(stand.index % 4 == 0)
    measured = stand.assign(height=(truth * rng.lognormal(0, 0.1, 800)).where(is_sample))
    ratio = heights.fit_heights(measured, is_sample).predicted / truth
    assert ratio.mean() == pytest.approx(1, abs=0.025)
    assert ratio.std() < 0.05  # One curve for all plots would leave 0.15.
