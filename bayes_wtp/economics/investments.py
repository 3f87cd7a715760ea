"""What a plant's changes buy, and what is left of its value at the horizon."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp._core.units import YEAR
from bayes_wtp.economics.entries import LedgerEntry, ledger_entry
from bayes_wtp.economics.prices import PriceDraws, draw_price, require_price
from bayes_wtp.economics.quantities import year_of_change
from bayes_wtp.processes.outages import REPLACEMENT
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.economics import INVESTMENT, PURCHASE, RESIDUAL_VALUE, STORAGE
from bayes_wtp.spec.scenarios import BASE
from bayes_wtp.spec.topology import SYSTEM, assets_of
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.sources.population import Population
from bayes_wtp.system.supply.demand import volume_before_change


def investment_entries(
    context: AnalysisContext,
    component: str,
    item: str,
    price: PriceDraws,
    *,
    change: int,
    service_life: float | None,
    units: int = 1,
    share_kept: float = 1.0,
) -> Iterator[LedgerEntry]:
    """Yield what is paid on the day of a change and, given a service life, its residual value.

    By straight-line depreciation, a unit that is bought for C at the time t has at the horizon H

        residual value = C max(1 - (H - t) / L, 0)

    L is the service life, in days. C is what was paid, at the price of that day. Only the
    `share_kept` of the units is still there to be credited.
    """
    plant = context.plant
    day = plant.changes[change].after

    def quantity_at(daily_rate: float) -> FloatArray:
        paid: FloatArray = units * year_of_change(context, change) * np.exp(-daily_rate * day)
        return paid

    investment = ledger_entry(context, component, item, price, quantity_at)._replace(change=change)
    yield investment
    if service_life is None:
        return
    share_left = share_kept * max(1 - (plant.horizon - day) / service_life, 0.0)
    if not share_left:
        return
    credit = np.zeros_like(investment.quantity)
    credit[:, -1] = -share_left
    escalated_credit = credit * investment.escalated_quantity.sum()
    discount_factor = np.exp(-plant.economics.continuous_discount_rate * plant.horizon / YEAR)
    yield investment._replace(
        item=RESIDUAL_VALUE,
        quantity=credit * units,
        escalated_quantity=escalated_credit,
        discounted_quantity=escalated_credit * discount_factor,
    )


def asset_investments(
    context: AnalysisContext, name: str, prices: Mapping[str, PriceDraws]
) -> Iterator[LedgerEntry]:
    """Yield the purchases and replacements of a component's assets that the changes make."""
    plant = context.plant
    assets = set(assets_of(plant, name))
    for index, change in enumerate(plant.changes):
        if change.investment is not None:
            # A change's own investment stands in place of these.
            continue
        added, replaced = context.variant.assets_of_change(index)
        for item, changed_assets in ((PURCHASE, added), (REPLACEMENT, replaced)):
            bought = [asset for asset in changed_assets if asset in assets]
            if not bought:
                continue
            require_price(plant, name, [item], remedy="Give it, or an 'investment' for the change.")
            yield from investment_entries(
                context,
                name,
                item,
                prices[item],
                change=index,
                service_life=plant.components[name].service_life,
                units=len(bought),
                share_kept=_share_kept(context.variant, index, bought),
            )


def change_investments(context: AnalysisContext) -> Iterator[LedgerEntry]:
    """Yield the `investment` of each change."""
    for index, change in enumerate(context.plant.changes):
        added, replaced = context.variant.assets_of_change(index)
        yield from investment_entries(
            context,
            SYSTEM,
            INVESTMENT,
            draw_price(context, INVESTMENT, change.investment),
            change=index,
            service_life=change.service_life,
            share_kept=_share_kept(context.variant, index, [*added, *replaced]),
        )


def tank_investments(context: AnalysisContext) -> Iterator[LedgerEntry]:
    """Yield the `cost` of each change's tank. One that is larger than the last must have it."""
    variant = context.variant
    for index, change in enumerate(variant.changes):
        tank = change.storage
        if not tank or change.investment is not None:
            continue
        if tank.cost is None and tank.volume.value > volume_before_change(variant, index):
            is_scenario = index == len(variant.changes) - 1 and variant.name != BASE
            keys = ("scenarios", variant.name) if is_scenario else ("changes", index)
            raise InputError(
                "the tank's 'cost' is missing. Give it, or an 'investment' for the change.",
                place_in_file(variant.plant, *keys, STORAGE),
            )
        yield from investment_entries(
            context,
            SYSTEM,
            STORAGE,
            draw_price(context, STORAGE, tank.cost),
            change=index,
            service_life=tank.service_life,
        )


def _share_kept(variant: PlantVariant, change: int, bought: Sequence[str]) -> float:
    """Return the share of the assets that a change bought which no later one replaces."""
    if not bought:
        return 1.0
    kept = [asset for asset in bought if variant.replaced_by.get(asset, (change,))[-1] == change]
    return len(kept) / len(bought)


def late_purchase_caution(variant: PlantVariant) -> str:
    """Say if what the last change buys has no service life, and so no residual value."""
    plant, change = variant.plant, variant.changes[-1]
    if change.investment is not None:
        lacking = [] if change.service_life else ["the investment"]
    else:
        added, replaced = variant.assets_of_change(len(variant.changes) - 1)
        names = dict.fromkeys(plant.assets[asset] for asset in (*added, *replaced))
        lacking = [name for name in names if not plant.components[name].service_life]
        if change.storage and change.storage.cost and not change.storage.service_life:
            lacking.append("the tank")
    return no_service_life_caution(lacking)


def no_service_life_caution(names: Sequence[str]) -> str:
    """Return the caution on buying some things that have no service life, if there are any."""
    if not names:
        return ""
    return (
        f"no 'service_life' is given for {comma_list(names)}, so what is bought is worth nothing "
        "at the horizon. That counts against a late purchase. Add one, as in "
        "service_life: 25 years."
    )


def early_replacement_caution(context: AnalysisContext) -> str:
    """Say if the last change scraps assets of today that would have had a residual value."""
    variant, plant = context.variant, context.plant
    change = variant.changes[-1]
    _, replaced = variant.assets_of_change(len(variant.changes) - 1)
    scrapped = []
    for name in dict.fromkeys(plant.assets[asset] for asset in replaced):
        has_investment = change.investment is not None
        life = change.service_life if has_investment else plant.components[name].service_life
        for asset in Population(context, name).assets if life else ():
            start = asset.initial_state
            age = start.lead_time + max(start.age, start.nominal_age, start.elapsed)
            is_of_today = asset.name not in variant.added_by
            is_replaced_only_now = asset.name in replaced and len(asset.replacements) == 1
            if is_of_today and is_replaced_only_now and age + plant.horizon < (life or 0):
                scrapped.append(asset.name)
    if not scrapped:
        return ""
    return (
        f"{comma_list(scrapped)} would still be within the service life at the horizon. Only what "
        "is bought has a residual value, so that loss is left out, which favours replacing. Check "
        "the 'age', or lengthen the horizon."
    )
