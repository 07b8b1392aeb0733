"""Why one recipient did not get one message. Trouble in reaching a server at all is a DeliveryError."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Refusal:
    text: str
    permanent: bool = False
    of_everything: bool = False  # the server seems to take nothing, so its return should be followed closely
    retry_after_s: float = 0.0  # it asked to be left alone for so long
