"""Python processes that the tests start load this: they may use no address but 127.0.0.1."""

import os
import sys


def refuse_other_hosts(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] != "127.0.0.1":
            print(f"not loopback: {event} {address}", file=sys.stderr, flush=True)
            os._exit(99)


sys.addaudithook(refuse_other_hosts)
