"""Type aliases shared by all layers."""

from collections.abc import Callable, Hashable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
ArrayFunction = Callable[[Array], Array]

# A warning that a fit hands to its caller, since it may have run in another process.
Note = tuple[type[Warning], str]


class Message(str):
    """The text of a warning, with a `topic` that it shares with those that differ only in numbers.

    A backtest raises one warning for each topic. Plain text is its own topic.
    """

    topic: Hashable

    def __new__(cls, text: str, topic: Hashable = None) -> "Message":
        message = super().__new__(cls, text)
        message.topic = topic
        return message


def topic_of(message: str) -> Hashable:
    return message.topic if isinstance(message, Message) else message
