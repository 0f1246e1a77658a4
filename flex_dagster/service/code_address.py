"""Where the code server listens: on a Unix socket, which only this user can reach, or else on a loopback port."""

import socket
from dataclasses import dataclass
from pathlib import Path

_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class UnixSocket:
    path: Path

    @property
    def settings(self) -> dict[str, str | int]:
        """Both the code server's options and the workspace file have these names."""
        return {"socket": str(self.path)}

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)

    def is_open(self) -> bool:
        return self.path.exists()


@dataclass(frozen=True)
class LoopbackPort:
    port: int

    @classmethod
    def free(cls) -> "LoopbackPort":
        with socket.create_server((_LOOPBACK, 0)) as server:
            return cls(server.getsockname()[1])

    @property
    def settings(self) -> dict[str, str | int]:
        return {"host": _LOOPBACK, "port": self.port}

    def clear(self) -> None:
        """A port leaves nothing behind."""

    def is_open(self) -> bool:
        with socket.socket() as probe:
            probe.settimeout(1)
            return probe.connect_ex((_LOOPBACK, self.port)) == 0


CodeAddress = UnixSocket | LoopbackPort
