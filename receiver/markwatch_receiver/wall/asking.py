"""Puts one question to many receivers at once."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias, TypeVar

from markwatch_receiver.wall.answers import ReceiverError
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.receiver import Receiver

Failures: TypeAlias = list[dict[str, str]]
"""The `probe` and `reason` of each receiver that gave no answer."""

_T = TypeVar("_T")


def ask_each(
    clients: Mapping[Receiver, Client], ask: Callable[[Receiver, Client], _T]
) -> tuple[dict[Receiver, _T], Failures]:
    """A receiver that is known not to answer is not waited for."""
    now, found, failures = time.time(), {}, []
    with ThreadPoolExecutor(max(len(clients), 1), "asking") as pool:
        asked = {x: pool.submit(ask, x, clients[x]) for x in clients if x.is_answering(now)}
    for receiver in clients:
        try:
            if receiver not in asked:
                raise ReceiverError("it does not answer")
            found[receiver] = asked[receiver].result()
        except ReceiverError as error:
            failures.append({"probe": receiver.probe.name, "reason": str(error)})
    return found, failures
