"""The data services on loopback. Each answers in its documented shape, with what a synthetic market has published."""

import io
import json
import re
import sys
import threading
import traceback
import zipfile
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from flex_dagster import clock
from flex_dagster.reports.spreadsheets import as_workbook
from flex_models.market.calendar import BERLIN, berlin_time
from flex_models.market.series import CAPACITY, DAY_AHEAD, ENERGY, GAS, INTRADAY, LOAD, SERIES, SOLAR, WIND

ENTSOE_TOKEN, CLIENT_SECRET = "entsoe-token-4711", "client-secret-0815"
NO_DATA = "<{0}><Reason><text>No matching data found</text></Reason></{0}>".format("Acknowledgement_MarketDocument")
HTML_PAGE = "<!DOCTYPE html><html><body><h1>Wartungsarbeiten</h1></body></html>"
HERTZ, TENNET, TRANSNET, AMPRION = "10YDE-VE-------2", "10YDE-EON------1", "10YDE-ENBW-----N", "10YDE-RWENET---I"
AFRR = "<businessType>A96</businessType>"
STANDARD = "<standard_MarketProduct.marketProductType>A01</standard_MarketProduct.marketProductType>"
CAPACITY_HEADER = [
    "DATE_FROM",
    "DATE_TO",
    "TYPE_OF_RESERVES",
    "PRODUCT",
    "TOTAL_MARGINAL_CAPACITY_PRICE_[(EUR/MW)/h]",
    "GERMANY_MARGINAL_CAPACITY_PRICE_[(EUR/MW)/h]",
]
BID_HEADER = [
    "DELIVERY_DATE",
    "TYPE_OF_RESERVES",
    "PRODUCT",
    "ENERGY_PRICE_[EUR/MWh]",
    "ENERGY_PRICE_PAYMENT_DIRECTION",
    "OFFERED_CAPACITY_[MW]",
    "ALLOCATED_CAPACITY_[MW]",
    "COUNTRY",
    "NOTE",
]
_SMARD = {
    "4169": (DAY_AHEAD, 1),
    "411": (LOAD, 1 / 4),
    "123": (WIND, 0.75 / 4),
    "3791": (WIND, 0.25 / 4),
    "125": (SOLAR, 1 / 4),
}


def entsoe_series(values, tag, extra="", minutes=15):
    """Curve type A03: a value that repeats is left out."""
    points = "".join(
        f"<Point><position>{n + 1}</position><{tag}>{value}</{tag}></Point>"
        for n, value in enumerate(values)
        if n == 0 or value != values.iloc[n - 1]
    )
    end = values.index[-1] + pd.Timedelta(minutes=minutes)
    interval = (
        f"<timeInterval><start>{values.index[0]:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
    )
    return (
        f"<TimeSeries><in_Domain.mRID>10Y1001A1001A82H</in_Domain.mRID>{extra}<curveType>A03</curveType>"
        f"<Period>{interval}<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def entsoe_document(kind, series):
    root = "Publication_MarketDocument"
    return f'<{root} xmlns="urn:example"><type>{kind}</type>{"".join(series)}</{root}>'


def sequence(number):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"<{tag}>{number}</{tag}>"


def balancing_document(kind, area, series):
    root = "Balancing_MarketDocument"
    head = (
        f"<type>{kind}</type><process.processType>A16</process.processType><area_Domain.mRID>{area}</area_Domain.mRID>"
    )
    return f'<{root} xmlns="urn:example">{head}{"".join(series)}</{root}>'


def episodes(values, tag, flow, extra=""):
    """A time series for each unbroken run of values, as ENTSO-E's balancing documents have them."""
    extra += f"<flowDirection.direction>{flow}</flowDirection.direction>"
    return [entsoe_series(run, tag, extra) for _, run in values.dropna().groupby(values.isna().cumsum())]


def events(webhook):
    return [body["event"] for body in webhook]


class Services:
    def __init__(self):
        self.requests, self.posted, self.quarters = [], [], {}
        self.faults = {}  # by service: a function of the path and query, giving a reply or None
        self.smard_blank_from = None  # a day: from it on, SMARD's day-ahead prices are null
        self.weeks_without_id1 = set()  # any day of each week whose chart file lacks the ID1 series
        services = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                service, _, path = url.path[1:].partition("/")
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                query = dict(parse_qsl(url.query)) | {"body": body, "headers": self.headers}
                services.requests.append((service, path, query))
                reply = services.faults.get(service, lambda *_: None)(path, query) or getattr(services, service)(
                    path, query
                )
                status, content, headers = (*reply, {})[:3] if isinstance(reply, tuple) else (200, reply, {})
                content = content.encode() if isinstance(content, str) else content
                self.send_response(status)
                for name, value in {"Content-Type": "text/xml", "Content-Length": len(content), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None if isinstance(sys.exception(), OSError) else traceback.print_exc()
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def offer(self, table):
        for name, rows in table.groupby("series"):
            values = np.repeat(rows["value"].to_numpy(), rows["minutes"] // 15)
            self.quarters[name] = pd.Series(
                values, pd.date_range(rows["start"].min(), periods=len(values), freq="15min")
            )

    def asked(self, service):
        return [(path, query) for name, path, query in self.requests if name == service]

    def published(self, name, since, until):
        values = self.quarters[name][since : until - timedelta(seconds=1)]
        return values[SERIES[name].known_at(values.index) <= clock.now()]

    def of_days(self, name, first, days=1):
        return self.published(name, berlin_time(first), berlin_time(first + timedelta(days)))

    def webhook(self, path, query):
        self.posted.append(json.loads(query["body"]))
        return "ok"

    def smard(self, path, query):
        number, _, file = path.split("/")
        name, factor = _SMARD[number]
        days = sorted(set(self.quarters[name].index.tz_convert(BERLIN).date))
        mondays = sorted({day - timedelta(day.weekday()) for day in days})
        weeks = {int(berlin_time(day).timestamp() * 1000): day for day in mondays if len(self.of_days(name, day, 7))}
        if file == "index_quarterhour.json":
            return json.dumps({"timestamps": list(weeks)})
        monday = weeks[int(re.search(r"_(\d+)\.json", file)[1])]
        times = pd.date_range(berlin_time(monday), berlin_time(monday + timedelta(7)), freq="15min", inclusive="left")
        values = self.of_days(name, monday, 7).reindex(times) * factor
        if name == DAY_AHEAD and self.smard_blank_from:
            values[berlin_time(self.smard_blank_from) :] = np.nan
        return json.dumps(
            {"series": [[int(t.timestamp() * 1000), None if np.isnan(v) else v] for t, v in values.items()]}
        )

    def entsoe(self, path, query):
        if query["securityToken"] != ENTSOE_TOKEN:
            return 401, f"<text>Unauthorized: {query['securityToken']}</text>"
        span = [pd.Timestamp(query[edge], tz="UTC") for edge in ("periodStart", "periodEnd")]
        kind, series = query["documentType"], []
        if kind in ("A84", "A86"):
            return self._entsoe_balancing(kind, query["controlArea_Domain"], span)
        if kind == "A44":
            prices = self.published(DAY_AHEAD, *span)
            for _, hours in prices.groupby(prices.index.floor("12h")):  # both auctions, whatever was asked for
                series += [
                    entsoe_series(hours + 7, "price.amount", sequence(2)),
                    entsoe_series(hours, "price.amount", sequence(1)),
                ]
            series = series[int(query["offset"]) :][:100]
        parts = {"A65": [(LOAD, 1, "")], "A69": [(WIND, 0.75, "B19"), (WIND, 0.25, "B18"), (SOLAR, 1, "B16")]}
        for name, share, code in parts.get(kind, []):
            if len(values := self.published(name, *span) * share):
                series.append(entsoe_series(values, "quantity", f"<MktPSRType><psrType>{code}</psrType></MktPSRType>"))
        return entsoe_document(kind, series) if series else NO_DATA

    def _entsoe_balancing(self, kind, area, span):
        up, down = (self.published(name, *span).replace(-np.inf, np.nan) for name in ENERGY.values())
        if up.empty or (kind, area) == ("A84", AMPRION):
            return NO_DATA
        if kind == "A84":  # the direction that was requested less has a price too, in two quarter hours of three
            lesser = pd.Series(np.where(up.index.minute % 45, 55.5, np.nan), up.index)
            tag = "activation_Price.amount"
            series = episodes(up.fillna(lesser), tag, "A01", AFRR + STANDARD)
            series += episodes((-down).fillna(lesser), tag, "A02", AFRR + STANDARD)
            return balancing_document(kind, area, series + episodes(up.fillna(0) * 0, tag, "A01", AFRR))
        # 50Hertz leans against the system.
        surplus = (down.notna() * 1.0 - up.notna()) * (-20 if area == HERTZ else 10)
        flows = {"A01": surplus > 0, "A02": surplus < 0, "A03": surplus == 0}
        series = [each for flow, has in flows.items() for each in episodes(surplus.abs().where(has), "quantity", flow)]
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("volumes.xml", balancing_document(kind, area, series))
        return 200, packed.getvalue(), {"Content-Type": "application/zip"}

    def regelleistung(self, path, query):
        day = date.fromisoformat(query["deliveryDate" if "/v2/" in path else "date"])
        if query["market"] == "ENERGY":
            rows = [BID_HEADER]
            for direction, name in ENERGY.items():
                for n, price in enumerate(self.of_days(name, day).clip(lower=-999), start=1):
                    for bid, country in ((price + 50, "DE"), (price, "DE"), (price - 20, "DE"), (price - 30, "AT")):
                        pays = "GRID_TO_PROVIDER" if bid >= 0 else "PROVIDER_TO_GRID"
                        rows.append(
                            [str(day), "aFRR", f"{direction[:3].upper()}_{n:03}", abs(bid), pays, 100, 100, country, ""]
                        )
            return as_workbook({"001": rows})
        rows = [CAPACITY_HEADER]
        for direction, name in CAPACITY.items():
            prices = self.of_days(name, day)
            for block, price in prices.groupby(prices.index.tz_convert(BERLIN).hour // 4).first().items():
                product = f"{direction[:3].upper()}_{4 * block:02}_{4 * block + 4:02}"
                rows.append([(day - date(1899, 12, 30)).days] * 2 + ["aFRR", product, price + 1, price])
        return as_workbook({"001": rows})

    def transnetbw(self, path, query):
        """UTC days; a row every four seconds, of which a third are idle."""
        start = pd.Timestamp(query["date"], tz="UTC")
        up, down = (self.quarters[name][start : start + timedelta(hours=23.9)] for name in ENERGY.values())
        lines = ["\ufeffZeit (ISO 8601);APG_POS;50HZT_NEG;50HZT_POS"]
        for time, up_price, down_price in zip(up.index, up, down, strict=True):
            active = f"N/A;{up_price}" if np.isfinite(up_price) else f"{-down_price};N/A"
            hour, minute = f"{time:%Y-%m-%dT%H}", time.minute
            lines += [
                f"{hour}:{minute + s // 60:02}:{s % 60:02}Z;1;{active if s % 12 else '5;5'}" for s in range(0, 900, 4)
            ]
        return "\n".join(lines)

    def netztransparenz(self, path, query):
        if path == "users/connect/token":
            return json.dumps({"access_token": "bearer-1"}) if CLIENT_SECRET in query["body"] else (401, "")
        if query["headers"]["Authorization"] != "Bearer bearer-1":
            return 401, ""
        span = [pd.Timestamp(text, tz="UTC") for text in path.split("/")[-2:]]
        if "IdAep" in path:
            lines = ["Datum von;(Uhrzeit) von;Zeitzone;(Uhrzeit) bis;Zeitzone;ID AEP in €/MWh"]
            lines += [
                f"{t:%Y-%m-%d;%H:%M};UTC;00:00;UTC;{v:.3f}".replace(".", ",")
                for t, v in self.published(INTRADAY, *span).items()
            ]
            return "\n".join(lines)
        lines = ["Datum;Zeitzone;von;bis;Datenkategorie;Datentyp;Einheit;Deutschland (Positiv);Deutschland (Negativ)"]
        for time, price in self.published(ENERGY["positive"], *span).items():
            volumes = "150,000;2,000" if np.isfinite(price) else "0,000;150,000"
            lines.append(f"{time:%d.%m.%Y;UTC;%H:%M};00:00;Aktivierte SRL;Betrieblich;MW;{volumes}")
        return "\n".join(lines)

    def energy_charts(self, path, query):
        if path == "price":
            first, last = (date.fromisoformat(query[edge]) for edge in ("start", "end"))
            prices = self.of_days(DAY_AHEAD, first, (last - first).days + 1)
            if prices.empty or query["bzn"] != "DE-LU":
                return 404, "no content available"
            seconds = [int(time.timestamp()) for time in prices.index]
            values = [None if np.isnan(price) else price for price in prices]
            return json.dumps({"unix_seconds": seconds, "price": values, "unit": "EUR / MWh", "deprecated": False})
        year, week = map(int, re.search(r"week_15min_(\d+)_(\d\d)\.json", path).groups())
        values = self.of_days(INTRADAY, date.fromisocalendar(year, week, 1), 7)
        times = [int(time.timestamp() * 1000) for time in values.index]
        id3 = {
            "name": [{"en": "Intraday Continuous ID3-Price (DE-LU)"}],
            "data": (values + 3).tolist(),
            "xAxisValues": times,
        }
        id1 = {"name": {"en": "Intraday Continuous ID1-Price (DE-LU)"}, "data": values.tolist()}
        lacks_id1 = (year, week) in {day.isocalendar()[:2] for day in self.weeks_without_id1}
        return json.dumps([id3] if lacks_id1 else [id3, id1]) if times else (404, "")

    def trading_hub(self, path, query):
        if "flexbid" not in query["headers"]["User-Agent"]:
            return 403, ""
        first, last = (date.fromisoformat(query[edge]) for edge in ("startDate", "endDate"))
        prices = self.of_days(GAS, first, (last - first).days + 1)
        rows = "".join(
            f"<PricesEnergyImbalance><Gasday>{day}</Gasday><VTPDailyAveragePrice>{price}</VTPDailyAveragePrice>"
            "<Unit>EUR/MWh</Unit></PricesEnergyImbalance>"
            for day, price in prices.groupby(prices.index.tz_convert(BERLIN).date).first().items()
        )
        return f"\ufeff<PricesEnergyImbalance>{rows}</PricesEnergyImbalance>"

    def open_meteo(self, path, query):
        times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h", tz="UTC")
        wind_speed = (self.quarters[WIND].reindex(times) / 60_000 * (13**3 - 27) + 27) ** (1 / 3)
        radiation = self.quarters[SOLAR].reindex(times - pd.Timedelta(hours=1)) / 60
        columns = zip(query["hourly"].split(","), (wind_speed, radiation, wind_speed * 0 + 10), strict=True)
        hourly = {name: [None if np.isnan(v) else v for v in values] for name, values in columns}
        place = {"hourly": {"time": list(times.strftime("%Y-%m-%dT%H:%M")), **hourly}}
        return json.dumps([place] * len(query["latitude"].split(",")))
