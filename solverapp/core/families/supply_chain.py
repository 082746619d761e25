"""Strategic supply chain planning, after Ntaimo 2004, sections 7.2 and 7.3.2.

The text gives the decisions and the sizes, but neither rows nor data: those are ours.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.linear import Sense
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_SITES_PER_PRODUCT = 2
_VENDORS_PER_MATERIAL = 2
_EXPANSIONS = 2
_MEAN_DEMAND = 100
# No market asks for more than this in a period.
_PEAK_DEMAND = 300


@dataclass(frozen=True)
class Parameters:
    plants: int = option(6, "Plants, each with a warehouse.", minimum=2, maximum=1000)
    levels: int = option(3, "Capacity levels of a plant.", minimum=1, maximum=100)
    products: int = option(12, "End products; two plants can make each.", minimum=1, maximum=10**4)
    subassemblies: int = option(8, "Subassemblies; one plant can make each.", minimum=1, maximum=10**4)
    materials: int = option(12, "Raw materials; two vendors offer each.", minimum=2, maximum=10**4)
    markets: int = option(2, "Markets for each product.", minimum=1, maximum=1000)
    periods: int = option(10, "Periods of operation.", minimum=3, maximum=1000)
    scenarios: int = option(23, "Draws of demands, prices and costs.", minimum=1, maximum=10**8)

    @property
    def sites(self) -> int:
        """Pairs of a product or subassembly and a plant that can make it; the products' come first."""
        return _SITES_PER_PRODUCT * self.products + self.subassemblies

    @property
    def vendors(self) -> int:
        return _VENDORS_PER_MATERIAL * self.materials


def size(parameters: Parameters) -> Size:
    plants, products, materials = parameters.plants, parameters.products, parameters.materials
    sites, vendors, periods = parameters.sites, parameters.vendors, parameters.periods
    steps, outlets = plants * parameters.levels, products * parameters.markets
    routes, deliveries = _SITES_PER_PRODUCT * outlets, plants * (materials + parameters.subassemblies)
    design = steps + sites + vendors
    flows = 2 * sites + vendors + routes + deliveries + plants * materials
    flow_rows = 2 * sites + vendors + materials + deliveries + outlets + routes + 2 * plants
    return Size(
        columns=(design, _EXPANSIONS * steps + periods * flows),
        integer_columns=(design, _EXPANSIONS * steps),
        rows=(
            steps + sites + 2 * products + 2,
            _EXPANSIONS * (2 * steps + 1) + periods * flow_rows,
        ),
        nonzeros=6 * design
        + 12 * steps
        + periods * (10 * sites + 3 * vendors + 4 * (routes + deliveries) + 2 * steps),
        random_entries=periods * (outlets + routes + vendors + sites),
        scenarios=parameters.scenarios,
    )


class _Builder:
    def __init__(self, parameters: Parameters, rng: np.random.Generator) -> None:
        self.parameters, self.rng, self.draft = parameters, rng, Draft()
        products, plants = parameters.products, parameters.plants
        self.product_sites = np.arange(_SITES_PER_PRODUCT * products).reshape(products, -1)
        self.subassembly_sites = np.arange(self.product_sites.size, parameters.sites)
        self.subassembly_of = rng.permutation(products) % parameters.subassemblies
        first = rng.permutation(products) % plants
        pairs = np.column_stack([first, (first + rng.integers(1, plants, products)) % plants])
        self.plant_of = np.concatenate([pairs.ravel(), rng.permutation(parameters.subassemblies) % plants])
        # Two thirds of all levels can make the mean demand and its subassemblies.
        self.level_capacity = np.ceil(
            3 * _MEAN_DEMAND * products * parameters.markets / (plants * parameters.levels)
        )
        self.investment = (
            self.level_capacity * parameters.periods * rng.uniform(1.5, 3, (plants, parameters.levels))
        ).round()
        self.investment[:, 0] *= 1.5

    def at_most(self, name: str, stage: int, columns: Ints, limits: Ints, factor: float = 1.0) -> None:
        """Each column is at most `factor` times its limit."""
        rows = self.draft.rows(name, *columns.shape, stage=stage, kind="L")
        self.draft.put(rows, columns)
        self.draft.put(rows, limits, -factor)

    def design(self) -> tuple[Ints, Ints, Ints]:
        draft, rng, parameters = self.draft, self.rng, self.parameters
        plants, periods = parameters.plants, parameters.periods
        built = draft.binaries("build", plants, parameters.levels, stage=0, cost=-0.4 * self.investment)
        allocated = draft.binaries(
            "allocate", parameters.sites, stage=0, cost=-periods * rng.integers(100, 300, parameters.sites)
        )
        shape = (parameters.materials, _VENDORS_PER_MATERIAL)
        chosen = draft.binaries("vendor", *shape, stage=0, cost=-periods * rng.integers(30, 100, shape))
        self.at_most("level_order", 0, built[:, 1:], built[:, :-1])
        self.at_most("site_open", 0, allocated, built[self.plant_of, 0])
        draft.put(
            draft.rows("one_plant", parameters.products, stage=0, kind="L", rhs=1)[:, None],
            allocated[self.product_sites],
        )
        needs = draft.rows("needs_subassembly", parameters.products, stage=0, kind="L")
        draft.put(needs[:, None], allocated[self.product_sites])
        draft.put(needs, allocated[self.subassembly_sites[self.subassembly_of]], -1)
        lines = draft.rows("lines", plants, stage=0, kind="L", rhs=max(2, -(-parameters.sites // plants) - 1))
        draft.put(lines[self.plant_of], allocated)
        draft.put(draft.rows("most_plants", stage=0, kind="L", rhs=max(2, plants - 1)), built[:, 0])
        budget = max(0.5 * self.investment.sum(), 2 * self.investment.max())
        draft.put(draft.rows("budget", stage=0, kind="L", rhs=budget), built, self.investment)
        return built, allocated, chosen

    def expansions(self, built: Ints) -> Ints:
        """The columns that say which levels stand in each period. A level is paid for while it stands."""
        draft, periods = self.draft, self.parameters.periods
        later = draft.binaries(
            "level", *built.shape, _EXPANSIONS, stage=1, cost=-0.3 * self.investment[..., None]
        )
        standing = np.concatenate([built[..., None], later], axis=2)
        self.at_most("level_stays", 1, standing[..., :-1], later)
        self.at_most("later_level_order", 1, later[:, 1:], later[:, :-1])
        self.at_most("no_new_plant", 1, later[:, 0], built[:, :1])
        budget = draft.rows(
            "later_budget", _EXPANSIONS, stage=1, kind="L", rhs=round(0.12 * self.investment.sum())
        )
        draft.put(budget, later, self.investment[..., None])
        draft.put(budget, standing[..., :-1], -self.investment[..., None])
        return standing[..., np.arange(periods) * (_EXPANSIONS + 1) // periods]

    def stocked(self, name: str, *axes: int) -> tuple[Ints, Ints]:
        """Balance rows, with the stock that each period hands to the next."""
        periods = self.parameters.periods
        stock = self.draft.columns(f"{name}_stock", *axes, periods, stage=1, cost=-0.3)
        balance = self.draft.rows(f"{name}_balance", *axes, periods, stage=1, kind="E")
        self.draft.put(balance, stock, -1)
        self.draft.put(balance[..., 1:], stock[..., :-1])
        return balance, stock

    def outlook(self, spread: float, count: int) -> Floats:
        """Factors around 1 by scenario, item and period: part common, part own, and wider further ahead."""
        scenarios, periods = self.parameters.scenarios, self.parameters.periods
        common, own = (
            self.rng.uniform(-1, 1, (scenarios, 1, 1)),
            self.rng.uniform(-1, 1, (scenarios, count, 1)),
        )
        return 1 + spread * (common + own) / 2 * np.linspace(0.5, 1, periods)

    def production(self, allocated: Ints, standing: Ints) -> tuple[Ints, Ints]:
        draft, rng, parameters = self.draft, self.rng, self.parameters
        plants, sites, periods = parameters.plants, parameters.sites, parameters.periods
        make = draft.columns("make", sites, periods, stage=1)
        draft.random(-(rng.uniform(2, 4, (sites, 1)) * self.outlook(0.2, sites)).round(3), columns=make)
        self.at_most("site_used", 1, make, allocated[:, None], self.level_capacity * parameters.levels)
        balance, stock = self.stocked("item", sites)
        draft.put(balance, make)
        for name, columns in (("capacity", make), ("warehouse", stock)):
            rows = draft.rows(name, plants, periods, stage=1, kind="L")
            draft.put(rows[self.plant_of], columns)
            draft.put(rows[:, None], standing, -self.level_capacity)
        shape = (parameters.subassemblies, plants)
        move = draft.columns(
            "move", *shape, periods, stage=1, cost=-rng.uniform(0.2, 1, (*shape, 1)).round(2)
        )
        draft.put(balance[self.subassembly_sites, None], move, -1)
        fitted = draft.rows("fitted", *shape, periods, stage=1, kind="E")
        draft.put(fitted, move)
        draft.put(
            fitted[self.subassembly_of[:, None], self.plant_of[self.product_sites]],
            make[self.product_sites],
            -1,
        )
        return make, balance

    def purchases(self, chosen: Ints, make: Ints) -> None:
        draft, rng, parameters = self.draft, self.rng, self.parameters
        materials, plants, periods = parameters.materials, parameters.plants, parameters.periods
        items = parameters.products + parameters.subassemblies
        item_of = np.concatenate(
            [
                np.repeat(np.arange(parameters.products), _SITES_PER_PRODUCT),
                np.arange(parameters.products, items),
            ]
        )
        first = rng.permutation(items) % materials
        recipes = np.column_stack([first, (first + rng.integers(1, materials, items)) % materials])
        amounts = rng.integers(1, 4, recipes.shape)
        buy = draft.columns("buy", *chosen.shape, periods, stage=1)
        prices = rng.uniform(1, 3, (*chosen.shape, 1)) * self.outlook(0.3, materials)[:, :, None]
        draft.random(-prices.round(3), columns=buy)
        most = _PEAK_DEMAND * parameters.markets * np.ceil(8 * parameters.products / materials)
        self.at_most("vendor_used", 1, buy, chosen[..., None], most)
        deliver = draft.columns(
            "deliver",
            materials,
            plants,
            periods,
            stage=1,
            cost=-rng.uniform(0.05, 0.3, (materials, plants, 1)).round(2),
        )
        bought = draft.rows("bought", materials, periods, stage=1, kind="E")
        draft.put(bought[:, None], buy)
        draft.put(bought[:, None], deliver, -1)
        balance, _ = self.stocked("material", materials, plants)
        draft.put(balance, deliver)
        draft.put(
            balance[recipes[item_of], self.plant_of[:, None]], make[:, None], -amounts[item_of][..., None]
        )

    def sales(self, allocated: Ints, balance: Ints) -> None:
        draft, rng, parameters = self.draft, self.rng, self.parameters
        products, markets, periods = parameters.products, parameters.markets, parameters.periods
        sell = draft.columns("sell", products, _SITES_PER_PRODUCT, markets, periods, stage=1)
        prices = (
            rng.uniform(32, 44, (products, 1, markets, 1)) * self.outlook(0.25, products)[:, :, None, None]
        )
        draft.random((prices - rng.uniform(0.5, 3, (*sell.shape[:3], 1))).round(3), columns=sell)
        draft.put(balance[self.product_sites][:, :, None], sell, -1)
        self.at_most("route_used", 1, sell, allocated[self.product_sites][..., None, None], _PEAK_DEMAND)
        demand = draft.rows("demand", products, markets, periods, stage=1, kind="L")
        draft.put(demand[:, None], sell)
        usual = _MEAN_DEMAND * rng.uniform(0.5, 1.5, (products, markets, 1))
        draft.random((usual * self.outlook(0.8, products)[:, :, None]).round(), rows=demand)


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    builder = _Builder(parameters, rng)
    built, allocated, chosen = builder.design()
    make, balance = builder.production(allocated, builder.expansions(built))
    builder.purchases(chosen, make)
    builder.sales(allocated, balance)
    name = f"supply_chain_{parameters.plants}_{parameters.products}_{parameters.scenarios}"
    return builder.draft.problem(name, builder.draft.tree(), sense=Sense.MAXIMIZE)


FAMILY = Family(
    "supply-chain",
    "Supply chain design: choose plants, products and vendors, then operate.",
    Parameters,
    size,
    build,
)
