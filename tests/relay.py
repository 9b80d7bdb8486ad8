"""A bad network between a test and its own server."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass


@dataclass
class Relay:
    port: int
    drops: int = 0
    """How many of the next connections it closes at once."""
    is_silent: bool = False
    """It keeps its connections open, and passes nothing on."""


@contextmanager
def relay_to(port):
    def pass_on(client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", port)) as server:
            other = {client: server, server: client}
            while block := (ready := select.select(other, [], [])[0][0]).recv(65536):
                if not relay.is_silent:
                    other[ready].sendall(block)

    def accept():
        with suppress(OSError):
            while client := listener.accept()[0]:
                if relay.drops:
                    relay.drops -= 1
                    client.close()
                else:
                    threading.Thread(target=pass_on, args=(client,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        relay = Relay(listener.getsockname()[1])
        threading.Thread(target=accept, daemon=True).start()
        yield relay
        listener.shutdown(socket.SHUT_RDWR)
