"""All the sheets of one study."""

from dataclasses import dataclass

from bayesc.data.field import species
from bayesc.data.field.coefficients import Equations, read_equations
from bayesc.data.field.layers import Layers, read_layers
from bayesc.data.field.plots import Plots, read_plots
from bayesc.data.field.sheets import Conventions
from bayesc.data.field.trees import TreeList, read_trees
from bayesc.data.field.wood import Transects, read_wood
from bayesc.data.tables.sheet import Sheet, Source
from bayesc.process.field.trees import basal_area


@dataclass(frozen=True)
class FieldWork:
    """A study's sheets, as they were read."""

    plots: Plots
    equations: Equations | None
    trees: TreeList | None
    wood: Transects | None
    layers: Layers | None

    @property
    def sheets(self) -> list[Sheet]:
        """Each sheet that was given, with its notes and the rows that were left out."""
        others = [each.sheet.sheet for each in (self.trees, self.wood, self.layers) if each]
        return [self.plots.table.sheet, *others]


def _commonest_species(tree_list: TreeList | None) -> int:
    """The listed species with most basal area, which logs of no species are taken to be."""
    if tree_list is None or tree_list.trees.empty:
        return species.ANY_TREE
    trees = tree_list.trees
    commonest = (basal_area(trees.dbh) * trees.stems).groupby(trees.read_as).sum().idxmax()
    return species.identify(str(commonest), us_codes=False) or species.ANY_TREE


def read_field_work(
    plots: Source,
    trees: Source | None,
    wood: Source | None,
    layers: Source | None,
    equations: Source | None,
    conventions: Conventions,
) -> FieldWork:
    """Read the table of plots, and whichever other sheets are given."""
    allometry = None if trees is None else read_equations(equations, conventions.options)
    table = read_plots(plots, conventions)
    tree_list = None if trees is None or allometry is None else read_trees(trees, table, allometry)
    kind = allometry.kind if allometry else None
    transects = None if wood is None else read_wood(wood, table, _commonest_species(tree_list), kind)
    return FieldWork(table, allometry, tree_list, transects, None if layers is None else read_layers(layers, table))
