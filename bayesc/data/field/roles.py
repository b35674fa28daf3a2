"""What a column of a field sheet can hold: each role, with the names that crews give it and its unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Role:
    """A column's usual `names`, most telling first, and the `unit` that its numbers are brought to.

    One that is `by_plot` may stand in the table of plots instead, where its `loose` names mean something else.
    """

    names: tuple[str, ...]
    unit: str | None = None
    by_plot: bool = False
    loose: tuple[str, ...] = ()


def _role(names: str, unit: str | None = None, by_plot: bool = False, loose: str = "") -> Role:
    return Role(tuple(names.split(", ")), unit, by_plot, tuple(loose.split(", ")) if loose else ())


ROLES = {
    "plot": _role("plot, plot id, plot name, plot no, plot number, plot code, plt, site, stand"),
    "trees_measured": _role("trees measured, measured", by_plot=True),
    "wood_measured": _role("wood measured, measured", by_plot=True),
    # Trees
    "tree": _role("tree, tree id, tree no, tree number, tag"),
    "species": _role("species, species code, latin name, scientific name, species name, spcd, spp, sp, taxon"),
    "genus": _role("genus"),
    "dbh": _role("dbh, diameter, diam, dia, d130, dhp, d", "cm"),
    "girth": _role("girth, circumference, gbh, cbh", "cm"),
    "height": _role("height, total height, tree height, ht, h", "m"),
    "broken_height": _role("broken height, break height, height to break, actual height, actualht", "m"),
    "broken": _role("broken, broken top"),
    "status": _role("status, tree status, live dead, condition"),
    "dead": _role("dead, snag"),
    "alive": _role("alive, live"),
    "decay": _role("decay class, decay, decay stage, decaycd, dc"),
    "count": _role("count, tally, pieces, n"),
    "cull": _role("cull", "percent"),
    "crown_ratio": _role("crown ratio, cr", "percent"),
    "wood_density": _role("wood density, wd, wsg, specific gravity, rho, density", "g/cm3"),
    "expansion": _role("expansion, expansion factor, tph, sph, tpa, stems, trees, ef", "1/ha"),
    "area": _role("plot area, area, plot size", "m2", by_plot=True),
    "radius": _role("plot radius, radius", "m", by_plot=True),
    "baf": _role("baf, basal area factor, prism factor", "m2/ha", by_plot=True),
    "points": _role("points, prism points", by_plot=True),
    "point": _role("point, prism point"),
    "stress": _role("stress, environmental stress, e", by_plot=True),
    "division": _role("division, ecodivision, ecosubcd, ecoprovince", by_plot=True),
    "planted": _role("planted, stdorgcd", by_plot=True),
    # Wood
    "transect": _role("transect, line, transect id, transect no, line id"),
    "length": _role("transect length, line length, length", "m", by_plot=True),
    "transects": _role("transects, lines, n transects", by_plot=True),
    "fine_length": _role("fine length, fine transect length", "m", by_plot=True),
    "diameter": _role("diameter, diam, dia, d", "cm"),
    "size_class": _role("size class, fuel class, timelag"),
    "log_density": _role("log density, density", "g/cm3"),
    # Layers
    "core": _role("core, core id, pit, profile, frame, frame no, replicate, rep, subplot"),
    "layer": _role("layer, horizon, pool"),
    "top": _role("top, top depth, upper depth, depth top, upper, from", "cm"),
    "bottom": _role("bottom, bottom depth, lower depth, depth bottom, lower, to", "cm"),
    "depths": _role("depth, depths, depth range", "cm"),
    "thickness": _role("thickness", "cm"),
    "density": _role("bulk density, fine earth density, density, bd", "g/cm3"),
    "core_density": _role("core density", "g/cm3"),
    "mass": _role("dry mass, dry weight, mass, weight", "g"),
    "frame_area": _role("frame area, core area", "cm2", by_plot=True, loose="area"),
    "carbon": _role("carbon, organic carbon, percent c, pct c, %c, c%, soc, toc, oc, c", "percent"),
    "floor_carbon": _role("floor carbon", "percent"),
    "stones": _role(
        "stones, coarse fragments, rock fragments, stone content, stone, rocks, rock, gravel", "percent", True
    ),
    "organic_matter": _role("organic matter, loi, om, som", "percent"),
    "bedrock": _role("bedrock"),
}
SETTABLE = [name for name, role in ROLES.items() if role.by_plot and not name.endswith("_measured")]
SETTABLE += ["species", "decay", "wood_density", "log_density", "floor_carbon"]
"""The roles for which ``--set`` can give one value, for every row that has none."""
