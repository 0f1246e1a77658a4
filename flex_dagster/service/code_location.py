"""The home's code location, through the GraphQL interface of Dagster's web server."""

import json
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from typing import Any

NAME = "flexbid"

_STATE = """{ workspaceOrError { ... on Workspace { locationEntries {
    locationOrLoadError { ... on PythonError { message } }
} } } }"""
_RELOAD = f'mutation {{ reloadRepositoryLocation(repositoryLocationName: "{NAME}") {{ __typename }} }}'
_STATE_WAIT_S = 10
_RELOAD_WAIT_S = 200  # longer than Dagster's own limit
_LOOPBACK = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class NoAnswerError(Exception):
    """The web server is starting, or busy."""


@dataclass(frozen=True)
class CodeLocation:
    host: str
    port: int

    def error(self) -> str | None:
        """Why the definitions are not loaded, if they are not."""
        (entry,) = self._ask(_STATE, _STATE_WAIT_S)["workspaceOrError"]["locationEntries"]
        return (entry["locationOrLoadError"] or {}).get("message")

    def reload(self) -> None:
        """The old definitions serve until the new ones are loaded, and their process stays until its runs end.

        The daemon sees the change by itself within seconds.
        """
        self._ask(_RELOAD, _RELOAD_WAIT_S)

    def _ask(self, query: str, wait_s: float) -> dict[str, Any]:
        # Not `requests`, which takes memory and would go through the site's proxy.
        with closing(HTTPConnection(_LOOPBACK.get(self.host, self.host), self.port, timeout=wait_s)) as connection:
            try:
                connection.request(
                    "POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"}
                )
                answer = json.load(connection.getresponse())
            except (OSError, HTTPException, ValueError) as error:
                raise NoAnswerError(str(error)) from None
        if not answer.get("data"):
            raise NoAnswerError(str(answer.get("errors")))
        return answer["data"]
