"""The tables. A release never edits a migration: it adds one."""

MIGRATIONS = [
    """
    CREATE TABLE batches (              -- one series of an import, or one download
        batch INTEGER PRIMARY KEY,
        source VARCHAR NOT NULL,
        stored_at TIMESTAMPTZ NOT NULL
    );
    CREATE TABLE observations (         -- only ever added to; of two values for a time, the later batch wins
        series VARCHAR NOT NULL,
        day DATE NOT NULL,              -- the Berlin delivery day
        start TIMESTAMPTZ NOT NULL,
        minutes INTEGER NOT NULL,
        value DOUBLE,                   -- NULL: an aFRR energy price with no request
        known_at TIMESTAMPTZ NOT NULL,
        origin VARCHAR NOT NULL,        -- which index or method, where a series has several
        batch INTEGER NOT NULL
    );
    CREATE TABLE merit_orders (         -- imported energy bids, from which marginal prices are worked out
        start TIMESTAMPTZ NOT NULL,
        minutes INTEGER NOT NULL,
        direction VARCHAR NOT NULL,
        prices DOUBLE[] NOT NULL,
        cumulative_mw DOUBLE[] NOT NULL
    );
    CREATE TABLE results (              -- only ever added to
        day DATE NOT NULL,
        kind VARCHAR NOT NULL,
        version INTEGER NOT NULL,
        mode VARCHAR NOT NULL,          -- live, late or replay
        strategy VARCHAR NOT NULL,
        as_of TIMESTAMPTZ NOT NULL,
        stored_at TIMESTAMPTZ NOT NULL,
        follows INTEGER,                -- the version of the gate before that this one builds on
        inputs_id VARCHAR NOT NULL,     -- a digest of every value that the run could see
        last_batch INTEGER NOT NULL,
        settings JSON NOT NULL,
        document JSON NOT NULL,
        PRIMARY KEY (day, kind, version)
    );
    CREATE TABLE backtests (
        backtest VARCHAR PRIMARY KEY,   -- a digest of the settings
        settings JSON NOT NULL,
        created_at TIMESTAMPTZ NOT NULL
    );
    CREATE TABLE backtest_days (
        backtest VARCHAR NOT NULL,
        day DATE NOT NULL,
        strategy VARCHAR NOT NULL,
        last_batch INTEGER NOT NULL,
        failure VARCHAR,
        expected_saving_eur DOUBLE,
        bids_id VARCHAR,                -- a digest of all three gates' bids
        tender JSON NOT NULL,
        scores JSON NOT NULL,
        warnings JSON NOT NULL
    );
    CREATE TABLE backtest_ledger (      -- a revenue is negative
        backtest VARCHAR NOT NULL,
        day DATE NOT NULL,
        strategy VARCHAR NOT NULL,
        start TIMESTAMPTZ NOT NULL,
        minutes INTEGER NOT NULL,
        day_ahead_price DOUBLE, intraday_price DOUBLE, position_mw DOUBLE, final_mw DOUBLE,
        positive_mw INTEGER, positive_predicted_share DOUBLE, positive_requested_share DOUBLE,
        negative_mw INTEGER, negative_predicted_share DOUBLE, negative_requested_share DOUBLE,
        fuel_eur DOUBLE, fees_eur DOUBLE, day_ahead_eur DOUBLE, intraday_eur DOUBLE,
        afrr_capacity_eur DOUBLE, afrr_energy_eur DOUBLE, spread_on_position_eur DOUBLE,
        expected_fuel_eur DOUBLE, expected_fees_eur DOUBLE, expected_day_ahead_eur DOUBLE,
        expected_intraday_eur DOUBLE, expected_afrr_capacity_eur DOUBLE, expected_afrr_energy_eur DOUBLE
    );
    CREATE VIEW current_results AS
        SELECT * FROM results
        QUALIFY row_number() OVER (PARTITION BY day, kind ORDER BY mode = 'live' DESC, version DESC) = 1;
    """,
    """
    ALTER TABLE backtest_days ADD COLUMN start_state JSON DEFAULT '{}';  -- of the scheduled units and the stores
    ALTER TABLE backtest_days ADD COLUMN end_state JSON DEFAULT '{}';
    ALTER TABLE backtest_ledger ADD COLUMN start_costs_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN upkeep_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN expected_start_costs_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN expected_upkeep_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN running VARCHAR DEFAULT '';   -- the scheduled units, joined by +
    ALTER TABLE backtest_ledger ADD COLUMN starts INTEGER DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN imbalance_mw DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN wear_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN expected_wear_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN stores JSON DEFAULT '{}';     -- per store: MWh in, MWh out, and the level
    ALTER TABLE backtest_ledger ADD COLUMN fuel_surcharge_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN bonus_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN aggregator_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN expected_fuel_surcharge_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN expected_bonus_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN expected_aggregator_eur DOUBLE;
    CREATE TABLE plant_reports (        -- only ever added to
        measured_at TIMESTAMPTZ NOT NULL,
        stored_at TIMESTAMPTZ NOT NULL,
        source VARCHAR NOT NULL,
        report JSON NOT NULL            -- which units run, and how full each store is
    );
    """,
    """
    CREATE TABLE products (             -- what an asset made for a day; only ever added to
        day DATE NOT NULL,
        asset VARCHAR NOT NULL,
        version INTEGER NOT NULL,
        mode VARCHAR NOT NULL,          -- live, late or replay
        run_id VARCHAR,                 -- Dagster's
        stored_at TIMESTAMPTZ NOT NULL,
        rests_on JSON NOT NULL,         -- per upstream asset: its version
        document JSON NOT NULL,
        PRIMARY KEY (day, asset, version)
    );
    CREATE TABLE forecasts (            -- the distributions of a forecast asset's version
        day DATE NOT NULL,
        asset VARCHAR NOT NULL,
        version INTEGER NOT NULL,
        series VARCHAR NOT NULL,
        start TIMESTAMPTZ NOT NULL,
        minutes INTEGER NOT NULL,
        probability DOUBLE,             -- that there is a price
        p10 DOUBLE,
        median DOUBLE,
        p90 DOUBLE,
        scenarios DOUBLE[]
    );
    CREATE TABLE submissions (          -- which version was sent to the market; only ever added to
        number INTEGER PRIMARY KEY,     -- of two for one day and kind, the higher holds
        day DATE NOT NULL,
        kind VARCHAR NOT NULL,
        version INTEGER,                -- NULL: none was sent
        newest_version INTEGER NOT NULL, -- the newest live one at that time
        stored_at TIMESTAMPTZ NOT NULL
    );
    """,
    """
    ALTER TABLE backtest_ledger ADD COLUMN imbalance_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN stored_energy_eur DOUBLE DEFAULT 0;
    ALTER TABLE backtest_ledger ADD COLUMN expected_imbalance_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN expected_stored_energy_eur DOUBLE;
    ALTER TABLE backtest_ledger ADD COLUMN flattening_on_position_eur DOUBLE DEFAULT 0;
    """,
]
