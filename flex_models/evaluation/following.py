"""A plan followed through some days, product by product, deciding only on what was known by then.

Settlement follows it through the one real day, an expectation through scenarios, and a check through the worst.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import pairwise

import numpy as np

from flex_models.arrays import Bools, Floats, Ints
from flex_models.bidding.bids import Plan, PlannedPeriod
from flex_models.bidding.day_inputs import DayInputs
from flex_models.bidding.steering import policies_of
from flex_models.forecast.scenario_days import MarketDays
from flex_models.market.calendar import DIRECTIONS, QUARTER_MINUTES
from flex_models.plant.curves import Operation
from flex_models.plant.delivery import Output, along_curve, as_near_as_can_be, cheapest_near, curve_of_lineup
from flex_models.plant.dispatch import upkeep_weight
from flex_models.plant.levies import METERS
from flex_models.plant.ticks import NO_CURVE
from flex_models.plant.units import ELECTRICITY, Demand, Running, with_running
from flex_models.schedule.state import running_in, start_costs_eur
from flex_models.storage import compiled
from flex_models.storage.policy import Policy
from flex_models.storage.state import flows_of
from flex_models.storage.stores import TOLERANCE_MWH

OUTCOMES = 3  # no request, a full one up, a full one down
_SIGNS = np.array([1, -1])


@dataclass
class Followed:
    """What happened in one product. Arrays are [day], [day, up or down] or [day, outcome]."""

    period: PlannedPeriod
    quarters: slice
    position_mw: Floats  # day-ahead
    final_mw: Floats  # after intraday trading
    bid_mw: Floats
    predicted_share: Floats  # NaN where there is no forecast
    time_share: Floats  # per outcome
    revenue_eur_per_mw_h: Floats
    flows_mw: Floats  # [day, outcome, store]
    output: Output  # [day, outcome]; only for those that took any time
    running: Running = ()
    starts: Floats = field(default_factory=lambda: np.zeros(1))
    starts_eur: Floats = field(default_factory=lambda: np.zeros(1))
    level_mwh: Floats = field(default_factory=lambda: np.zeros(0))  # [day, store], at the end
    export_mw: Floats = field(default_factory=lambda: np.zeros(0))  # the site's, as the meter has it
    unseen_mwh: Floats = field(default_factory=lambda: np.zeros(0))  # [day, lowest, expected or highest, store]

    @property
    def asked_mw(self) -> Floats:
        """What the site has traded and was requested, per outcome."""
        return self.final_mw[:, None] + np.column_stack([0 * self.final_mw, self.bid_mw * _SIGNS])


def follow(
    plan: Plan,
    inputs: DayInputs,
    days: MarketDays,
    level_mwh: Floats,
    unseen_mwh: Sequence[Floats] = (),
    positions_mw: Floats | None = None,
    first: int = 0,
) -> list[Followed]:
    """From the `first` product on, which the stores begin at `level_mwh`, [store] or [day, store].

    `unseen_mwh` is that of the products before. `positions_mw`, per day-ahead period, replace those of the plan.
    """
    stores, count, followed = inputs.stores, len(days.intraday), list[Followed]()
    level_mwh = level_mwh + np.zeros((count, len(stores.carrier)))
    unseen = [np.broadcast_to(each, (count, 3, level_mwh.shape[1])) for each in unseen_mwh]
    planned_bids, policies = _planned_bids(plan, inputs), policies_of(plan, inputs.site.working_stores)
    for period, policy in list(zip(plan.periods, policies, strict=True))[first:]:
        hours, t = period.minutes / 60, inputs.period_of(period.start)
        quarters = _quarters(inputs, period.start - inputs.starts[0], period.minutes)
        position_mw = np.full(count, period.position_mw if positions_mw is None else positions_mw[t])
        prices = (days.intraday if inputs.trades("intraday") else days.day_ahead)[:, quarters].mean(axis=1)
        bids = np.repeat(planned_bids[:, None, :, quarters], count, axis=1)
        if policy:
            known = _known_levels(level_mwh, unseen[-inputs.products_unseen :])
            target_mw, flows_mw, units_mw = _decided(policy, inputs, known, prices, position_mw, bids)
        else:
            target_mw, flows_mw, units_mw = _as_planned(period, inputs, prices, bids)
        step = _requested(period, quarters, inputs, days, bids, position_mw, target_mw, flows_mw)
        believed = stores.rates(flows_mw) * hours
        _deliver(step, inputs, t, level_mwh, units_mw, is_exact=policy is not None)
        real = np.einsum("do,dos->ds", step.time_share, stores.rates(step.flows_mw)) * hours
        shares = np.nan_to_num(step.predicted_share) / np.maximum(np.nansum(step.predicted_share, axis=1), 1)[:, None]
        expected = believed[:, 0] + np.einsum("dr,drs->ds", shares, believed[:, 1:] - believed[:, :1])
        step.unseen_mwh = np.stack([believed.min(axis=1), expected, believed.max(axis=1)], axis=1) - real[:, None]
        step.level_mwh = level_mwh = level_mwh * stores.kept_share(hours) + real
        unseen = [*(each * stores.kept_share(hours) for each in unseen[-inputs.products_unseen :]), step.unseen_mwh]
        followed.append(step)
    _count_starts(followed, plan, inputs, days, first)
    return followed


def _quarters(inputs: DayInputs, since_midnight: timedelta, minutes: int) -> slice:
    first = since_midnight // timedelta(minutes=QUARTER_MINUTES)
    return slice(first, first + minutes // QUARTER_MINUTES)


def _planned_bids(plan: Plan, inputs: DayInputs) -> Floats:
    """[MW, price or predicted share, up or down, quarter hour]."""
    bids = np.zeros((3, len(DIRECTIONS), len(inputs.starts) * inputs.quarters_per_period))
    for bid in plan.energy_bids:
        chance = np.nan if bid.request_probability is None else bid.request_probability
        at = DIRECTIONS.index(bid.direction), _quarters(inputs, bid.start - inputs.starts[0], bid.minutes)
        bids[:, *at] = np.array([[bid.mw], [bid.energy_price], [chance]])
    return bids


def _known_levels(level_mwh: Floats, unseen_mwh: Sequence[Floats]) -> Floats:
    """[day, the rows of `decision.py`, store]: the real levels, with the last requests taken out again."""
    levels_mwh = level_mwh[:, None] + sum(unseen_mwh, np.zeros((len(level_mwh), 3, level_mwh.shape[1])))
    last_doubt_mwh = unseen_mwh[-1][:, 2] - unseen_mwh[-1][:, 0] if unseen_mwh else 0 * level_mwh
    return np.concatenate([levels_mwh, last_doubt_mwh[:, None]], axis=1)


def _decided(
    policy: Policy, inputs: DayInputs, known: Floats, prices: Floats, position_mw: Floats, bids: Floats
) -> tuple[Floats, Floats, Floats]:
    """Where to trade to, the flows and the units' export. `bids` gets the energy bids; an award stands in any case."""
    figures, flows_mw, units_mw = compiled.decide_at_prices(
        *policy.parts, inputs.stores, known, np.column_stack([prices, position_mw])
    )
    decided = np.stack([figures[:, 2:4], inputs.rules.energy_prices(figures[:, 4:6]), figures[:, 6:8]])[..., None]
    decided[2] += 0 if inputs.has_energy_history else np.nan
    bids[:] = np.where(decided[0] > 0, decided, bids)
    return figures[:, 1], flows_mw, np.where(np.isnan(units_mw), figures[:, 1:2], units_mw)


def _as_planned(
    period: PlannedPeriod, inputs: DayInputs, prices: Floats, bids: Floats
) -> tuple[Floats, Floats, Floats]:
    """Like `_decided`, for a plan whose triggers and flows hold at any level."""
    target_mw = np.array(period.positions_mw)[np.searchsorted([price for price, _ in period.triggers], prices)]
    flows_mw = flows_of(inputs.site.working_stores, period.stores)
    moves_mw = np.column_stack([0 * prices, bids[0].max(axis=-1) * _SIGNS])
    units_mw = target_mw[:, None] + moves_mw + flows_mw[inputs.stores.is_battery].sum()
    return target_mw, np.tile(flows_mw, (len(prices), OUTCOMES, 1)), units_mw


def _request_shares(inputs: DayInputs, marginal: Floats, bids: Floats) -> Floats:
    """[day, up or down, quarter hour]. A quarter hour with prices both ways is shared."""
    shares = ((marginal > bids[1]) & (bids[0] > 0)) * inputs.site.terms.activation_share
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)


def _requested(
    period: PlannedPeriod,
    quarters: slice,
    inputs: DayInputs,
    days: MarketDays,
    bids: Floats,
    position_mw: Floats,
    target_mw: Floats,
    flows_mw: Floats,
) -> Followed:
    marginal = days.energy[:, :, quarters].swapaxes(0, 1)
    shares = _request_shares(inputs, marginal, bids)
    paid = np.where(shares > 0, marginal if inputs.rules.energy_payment == "as_cleared" else bids[1], 0.0)
    shape, mean_shares = (len(target_mw), OUTCOMES), shares.mean(axis=-1)
    return Followed(
        period=period,
        quarters=quarters,
        position_mw=position_mw,
        final_mw=target_mw if inputs.trades("intraday") else position_mw,
        bid_mw=bids[0].max(axis=-1),
        predicted_share=bids[2].mean(axis=-1),
        time_share=np.column_stack([(1 - mean_shares.sum(axis=1)).round(12), mean_shares]),
        revenue_eur_per_mw_h=(shares * paid).mean(axis=-1),
        flows_mw=flows_mw.copy(),
        output=Output(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros((*shape, len(METERS)))),
    )


def _deliver(step: Followed, inputs: DayInputs, t: int, level_mwh: Floats, units_mw: Floats, is_exact: bool) -> None:
    """Fills in what the units and stores really do, at the demand that `inputs` have."""
    stores, operation, ticks_per_mw = inputs.stores, inputs.operations.periods[t], inputs.ticks_per_mw
    available = {unit.name: unit.must_run for unit in operation.plant if unit.switching}
    step.running = tuple(name for name, forced in available.items() if forced or name in step.period.units_running)
    least_mw, most_mw = stores.flow_limits_mw(level_mwh, step.period.minutes / 60)
    within_mw = step.flows_mw.clip(least_mw[:, None], most_mw[:, None])
    is_rounding = np.abs(within_mw - step.flows_mw) < TOLERANCE_MWH  # which no unit should be started for
    step.flows_mw = np.where(is_rounding, step.flows_mw, within_mw)
    at = np.nonzero(step.time_share > 0)
    tanks_mw, asked_mw = stores.by_carrier(step.flows_mw[at] * ~stores.is_battery), units_mw[at]
    if is_exact:
        plant = with_running(operation.plant, step.running)
        supply_mw = operation.demand + tanks_mw + np.outer(asked_mw, (1, 0, 0))
        found = cheapest_near(plant, supply_mw, upkeep_weight(plant, operation.gas_eur_per_mwh), ticks_per_mw)
        output = Output(asked_mw + found.miss_mw, found.gas_mw, found.upkeep_eur_per_h, found.levies)
    else:
        output = _on_ticks(step, inputs, t, at, tanks_mw, asked_mw)
    for whole, part in zip(step.output, output, strict=True):
        whole[at] = part
    for n in np.flatnonzero(np.isinf(output.gas_mw)):
        day, outcome = at[0][n], at[1][n]
        flows_mw = step.flows_mw[day, outcome]
        less_mw, more_mw = (
            (flows_mw - least_mw[day]) * ~stores.is_battery,
            (most_mw[day] - flows_mw) * ~stores.is_battery,
        )
        room_mw = stores.by_carrier(less_mw), stores.by_carrier(more_mw)
        nearest, departures_mw, running = as_near_as_can_be(
            _with_more_demand(operation, tanks_mw[n]), step.running, ticks_per_mw, asked_mw[n], *room_mw
        )
        for whole, part in zip(step.output, nearest, strict=True):
            whole[day, outcome] = part[0]
        departure_mw = departures_mw[stores.carrier]
        own_mw, all_mw = (
            np.where(departure_mw > 0, *mw) for mw in ((more_mw, less_mw), [r[stores.carrier] for r in room_mw[::-1]])
        )
        flows_mw += departure_mw * own_mw / np.maximum(all_mw, 1e-12)
        step.running = running if len(level_mwh) == 1 else step.running
    step.export_mw = step.output.export_mw - step.flows_mw[..., stores.is_battery].sum(axis=-1)


def _on_ticks(
    step: Followed, inputs: DayInputs, t: int, at: tuple[Ints, ...], tanks_mw: Floats, asked_mw: Floats
) -> Output:
    """Along the cost curve that a plan with no policy was made on: the stores' flows are part of its demand."""
    operation, ticks_per_mw = inputs.operations.periods[t], inputs.ticks_per_mw
    battery_mw = step.flows_mw[at][:, inputs.stores.is_battery].sum(axis=1)
    added_mw = tanks_mw + np.outer(battery_mw, np.eye(3)[ELECTRICITY])
    position_mw = asked_mw - flows_of(inputs.site.working_stores, step.period.stores)[inputs.stores.is_battery].sum()
    lineups = _serving(step, inputs, t, position_mw, at[1] > 0)
    output = Output(
        asked_mw.copy(), np.full(len(asked_mw), np.inf), 0 * asked_mw, np.zeros((len(asked_mw), len(METERS)))
    )
    cases = list(zip(map(tuple, added_mw.tolist()), lineups, strict=True))
    for case in dict.fromkeys(cases):
        faced, here = _with_more_demand(operation, np.array(case[0])), np.array([each == case for each in cases])
        curves = (curve_of_lineup(faced, case[1], ticks_per_mw, within_grid) for within_grid in (True, False))
        if (curve := next((each for each in curves if len(each.gas_mw)), NO_CURVE)) is not NO_CURVE:
            for whole, part in zip(output, along_curve(curve, ticks_per_mw, position_mw[here]), strict=True):
                whole[here] = part
    return output._replace(export_mw=output.export_mw + battery_mw)


def _with_more_demand(operation: Operation, more_mw: Floats) -> Operation:
    if not more_mw.any():
        return operation
    return replace(operation, demand=Demand(*((operation.demand + more_mw).round(10) + 0.0).tolist()))


def _serving(step: Followed, inputs: DayInputs, t: int, asked_mw: Floats, is_requested: Bools) -> list[Running]:
    """The scheduled units that give each net export. A request may switch those that the site file allows it to."""
    if not inputs.switches_on_request:
        return [step.running] * len(asked_mw)
    serving = inputs.curves.serving(t, step.running, asked_mw)
    return [running if requested else step.running for running, requested in zip(serving, is_requested, strict=True)]


def _count_starts(followed: Sequence[Followed], plan: Plan, inputs: DayInputs, days: MarketDays, first: int) -> None:
    """A unit that requests keep running is started once. The next day begins as planned."""
    opening = plan.periods[first - 1].running if first else running_in(inputs.start.of(inputs.site.plant))
    count, bids = len(days.intraday) if inputs.switches_on_request else 1, _planned_bids(plan, inputs)[:, None]
    shares = _request_shares(inputs, days.energy.swapaxes(0, 1), bids)
    before = [opening] * count
    for step in followed:
        step.starts, step.starts_eur = np.zeros((2, count))
        for day in range(count):
            lineups = [step.running]
            if inputs.switches_on_request:
                t = inputs.period_of(step.period.start)
                by_outcome = _serving(step, inputs, t, step.asked_mw[day], np.arange(OUTCOMES) > 0)
                by_quarter = shares[day, :, step.quarters].T
                lineups = [
                    by_outcome[n] for up, down in by_quarter for n, on in ((1, up), (2, down), (0, up + down < 1)) if on
                ]
                lineups += [step.running] * (step is followed[-1])
            pairs = pairwise([before[day], *lineups])
            costs_eur = [
                eur for pair in pairs if pair[0] != pair[1] for eur in start_costs_eur(inputs.site.plant, *pair)
            ]
            step.starts[day], step.starts_eur[day], before[day] = len(costs_eur), sum(costs_eur), lineups[-1]
