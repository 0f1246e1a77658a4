"""Views that give the stored documents as rows, in plain SQL. Their names and columns are public.

They are replaced at the end of any migration. So a change here reaches a released store only with a new migration,
which may be empty. A key that an older document lacks reads as NULL, and needs its default here.
"""

_FIRST_PARTS = (
    "fuel",
    "fees",
    "day_ahead",
    "intraday",
    "afrr_capacity",
    "afrr_energy",
    "start_costs",
    "upkeep",
    "wear",
    "fuel_surcharge",
    "bonus",
    "aggregator",
)
_LATER_PARTS = ("imbalance", "stored_energy")  # their columns come last, so that the others keep their places
_COST_PARTS = (*_FIRST_PARTS, *_LATER_PARTS)
_COSTS = f"STRUCT({', '.join(f'{part} DOUBLE' for part in _COST_PARTS)})"
_BALANCING = "STRUCT(mw INTEGER, predicted_share DOUBLE, requested_share DOUBLE)"

_CAPACITY_BID = """
    product VARCHAR, mw INTEGER, capacity_price DOUBLE, energy_price DOUBLE,
    acceptance_probability DOUBLE, request_probability DOUBLE"""
_ORDER = """
    start TIMESTAMPTZ, minutes INTEGER, day_ahead_mw DOUBLE, intraday_sell_mw DOUBLE, intraday_buy_mw DOUBLE,
    positive_mw INTEGER, negative_mw INTEGER, min_mw DOUBLE, max_mw DOUBLE, marginal_cost DOUBLE,
    price_forecast DOUBLE, curve DOUBLE[][], running VARCHAR[], stores JSON"""
_PLANNED_PERIOD = f"""
    start TIMESTAMPTZ, minutes INTEGER, day_ahead_price DOUBLE, position_mw DOUBLE, low_mw DOUBLE,
    triggers DOUBLE[][], positive_mw INTEGER, negative_mw INTEGER, expected {_COSTS}, hedge JSON, units_mw JSON,
    running VARCHAR[], stores JSON"""
_ENERGY_BID = """
    product VARCHAR, direction VARCHAR, start TIMESTAMPTZ, minutes INTEGER, mw INTEGER, awarded_mw INTEGER,
    energy_price DOUBLE, request_probability DOUBLE"""
_LEDGER_ROW = f"""
    start TIMESTAMPTZ, minutes INTEGER, day_ahead_price DOUBLE, intraday_price DOUBLE, position_mw DOUBLE,
    final_mw DOUBLE, positive {_BALANCING}, negative {_BALANCING}, realised {_COSTS}, expected {_COSTS},
    spread_on_position_eur DOUBLE, flattening_on_position_eur DOUBLE, running VARCHAR[], starts INTEGER,
    imbalance_mw DOUBLE, stores JSON"""
_OPTION = """
    start TIMESTAMPTZ, start_price DOUBLE, drift DOUBLE, volatility DOUBLE, marginal_cost DOUBLE, steps INTEGER,
    sell_value DOUBLE, buy_value DOUBLE"""

_RUNNING_AND_STORES = "coalesce(running, []) AS running, coalesce(stores, '{}') AS stores"


def _rows(source: str, key: str, columns: str, beside: str = "day, version, mode") -> str:
    """A query that gives a row for each item of the list under `key` in the documents of `source`."""
    items = f"from_json(document->'{key}', '\"STRUCT({' '.join(columns.split())})[]\"')"
    return f"SELECT {beside}, unnest({items}, max_depth := 2) FROM {source}"


def _results(kind: str) -> str:
    return f"current_results WHERE kind = '{kind}'"


def _products(asset: str) -> str:
    return f"current_products WHERE asset = '{asset}'"


def _costs(struct: str, name: str, parts: tuple[str, ...]) -> str:
    """A column for each part of the costs. `name` has a place for the part's."""
    return ", ".join(f"coalesce({struct}.{part}, 0) AS {name.format(part)}" for part in parts)


_DAYS_AWARDS = """(
    SELECT day, version, mode, kind, CASE kind WHEN 'awards' THEN document ELSE document->'awards' END AS document
    FROM current_results WHERE kind IN ('awards', 'plan', 'orders')
    QUALIFY row_number() OVER (PARTITION BY day ORDER BY kind = 'awards' DESC, kind = 'plan' DESC) = 1
)"""
_LIVE_SETTLEMENTS = """(
    SELECT settlement.* FROM current_results settlement
    JOIN current_results settled ON settled.day = settlement.day AND settled.version = settlement.follows
    WHERE settlement.kind = 'settlement' AND settled.kind = 'plan' AND settlement.mode = 'live'
)"""

# In the order in which they build on each other.
VIEWS = {
    # A later live plan keeps what had closed of the submitted one, and the plant must follow it: so it takes over.
    "current_submissions": """
        SELECT day, kind, version, stored_at FROM (
            SELECT * FROM submissions QUALIFY row_number() OVER (PARTITION BY day, kind ORDER BY number DESC) = 1
        ) named
        WHERE kind <> 'plan' OR NOT EXISTS (
            FROM results later
            WHERE later.day = named.day AND later.kind = 'plan' AND later.mode = 'live'
                AND later.version > named.newest_version
        )""",
    "current_results": """
        SELECT results.* FROM results LEFT JOIN current_submissions named USING (day, kind)
        WHERE named.stored_at IS NULL OR named.version = results.version
        QUALIFY row_number() OVER (PARTITION BY day, kind ORDER BY mode = 'live' DESC, results.version DESC) = 1""",
    "current_products": """
        SELECT * FROM products
        QUALIFY row_number() OVER (PARTITION BY day, asset ORDER BY mode = 'live' DESC, version DESC) = 1""",
    "current_forecasts": """
        SELECT day, version, mode, forecasts.* EXCLUDE (day, version)
        FROM forecasts JOIN current_products USING (day, asset, version)""",
    "tenders": _rows(_results("tender"), "bids", _CAPACITY_BID),
    "awards": _rows(_DAYS_AWARDS, "won", _CAPACITY_BID, "day, version, mode, kind, document->>'source' AS source"),
    "orders": f"SELECT * REPLACE ({_RUNNING_AND_STORES}) FROM ({_rows(_results('orders'), 'periods', _ORDER)})",
    "plan": f"""
        SELECT * REPLACE (
            struct_pack({", ".join(f"{part} := coalesce(expected.{part}, 0)" for part in _COST_PARTS)}) AS expected,
            {_RUNNING_AND_STORES}
        ) FROM ({_rows(_results("plan"), "periods", _PLANNED_PERIOD)})""",
    "energy_bids": _rows(_results("plan"), "energy_bids", _ENERGY_BID),
    "ledger": f"""
        SELECT day, version, mode, strategy, start, minutes, day_ahead_price, intraday_price, position_mw, final_mw,
            positive.mw AS positive_mw,
            positive.predicted_share AS positive_predicted_share,
            positive.requested_share AS positive_requested_share,
            negative.mw AS negative_mw,
            negative.predicted_share AS negative_predicted_share,
            negative.requested_share AS negative_requested_share,
            {_costs("realised", "{}_eur", _FIRST_PARTS)},
            {" + ".join(f"coalesce(realised.{part}, 0)" for part in _COST_PARTS)} AS cost_eur,
            {_costs("expected", "expected_{}_eur", _FIRST_PARTS)},
            spread_on_position_eur,
            coalesce(array_to_string(running, '+'), '') AS running,
            coalesce(starts, 0) AS starts,
            coalesce(imbalance_mw, 0) AS imbalance_mw,
            coalesce(stores, '{{}}') AS stores,
            {_costs("realised", "{}_eur", _LATER_PARTS)},
            {_costs("expected", "expected_{}_eur", _LATER_PARTS)},
            coalesce(flattening_on_position_eur, 0) AS flattening_on_position_eur
        FROM ({_rows(_LIVE_SETTLEMENTS, "ledger", _LEDGER_ROW, "day, version, mode, strategy")})""",
    "settlements": f"""
        SELECT day, version, mode, strategy, realised_cost,
            (document->>'day_ahead_only_eur')::DOUBLE AS day_ahead_only_eur
        FROM {_LIVE_SETTLEMENTS}
        JOIN (SELECT day, sum(cost_eur ORDER BY start) AS realised_cost FROM ledger GROUP BY day) USING (day)""",
    "paper_tenders": _rows(_products("paper_tender"), "bids", _CAPACITY_BID),
    "option_values": _rows(_products("option_values"), "periods", _OPTION),
    "clusters": f"""
        SELECT day, version, mode, resolution, (number - 1)::INTEGER AS cluster,
            centre[1] AS wind_mw, centre[2] AS solar_mw, centre[3] AS residual_load_mw
        FROM (
            SELECT day, version, mode, resolution, unnest(centres) AS centre, generate_subscripts(centres, 1) AS number
            FROM (
                SELECT day, version, mode, resolution, (document->resolution->'centres_mw')::DOUBLE[][] AS centres
                FROM (VALUES ('hourly'), ('block')) resolutions(resolution), {_products("clusters")}
            )
        )""",
}
