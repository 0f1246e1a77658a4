"""The served pages, as a reader gets them over HTTP."""

import html
import http.client
import re
from contextlib import closing

import requests


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Front:
    def __init__(self, answer):
        assert answer.status_code == 200
        self.source = answer.text
        self.above, below = self.source.split("<main>")[1].split("<header>")
        self.troubles, self.text = words(self.above), words(below)
        self.due = [words(card) for card in re.findall(r"<section.*?</section>", below, re.DOTALL)]
        self.downloads = re.findall(r'class="button first" href="([^"]*)"', below)


class Pages:
    def __init__(self, url, set_clock):
        self.url, self.set_clock = url, set_clock

    def get(self, route):
        return requests.get(self.url + route, timeout=60)

    def status_as_typed(self, route):
        """`requests` would tidy the route up."""
        with closing(http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=60)) as connection:
            connection.request("GET", route)
            return connection.getresponse().status

    def front(self, moment):
        self.set_clock(moment)
        return Front(self.get("/"))
