"""One data centre, asked through ObsPy, with retries and a cache."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import sleep
from typing import Any

from obspy.clients.fdsn import Client, header

from parinv import __version__, files
from parinv.arrays import fingerprint
from parinv.errors import InputError, ParinvError, suggest

_LONGEST_WAIT_S = 60.0
_FINAL = (
    header.FDSNBadRequestException,
    header.FDSNForbiddenException,
    header.FDSNUnauthorizedException,
)


class TooLarge(ParinvError):
    """The service wants the request in parts."""


class Unanswered(ParinvError):
    """The service failed every try. A later one may work."""


class Refused(ParinvError):
    """The service will not answer this request."""


@dataclass
class Service:
    """`name` is a data centre that ObsPy knows, or an address."""

    name: str
    cache: Path
    say: Callable[[str], None]
    retries: int = 3
    timeout_s: float = 120.0
    first_wait_s: float = 1.0

    def __post_init__(self) -> None:
        if "://" not in self.name and self.name.upper() not in header.URL_MAPPINGS:
            raise InputError(
                f"'{self.name}' is no data centre. {suggest(self.name, header.URL_MAPPINGS)}"
            )

    @cached_property
    def _client(self) -> Any:
        try:
            options = {"timeout": self.timeout_s, "user_agent": f"parinv/{__version__} ObsPy"}
            return Client(self.name, _discover_services=False, **options)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from None

    def ask(self, what: str, check: Callable[[bytes], object], **query: Any) -> bytes:
        """Of "events", "stations" or "waveforms". It is empty if the service has none.

        `check` raises an error for a reply that is damaged, which is then asked for again.
        """
        kept = self.cache / fingerprint(self.name, what, sorted(map(str, query.items())))[:32]
        if kept.is_file():
            return kept.read_bytes()
        for attempt in range(self.retries + 1):
            try:
                if reply := self._once(what, query):
                    check(reply)
                break
            except header.FDSNRequestTooLargeException:
                raise TooLarge(f"{self.name} finds the request for {what} too large.") from None
            except _FINAL as error:
                raise Refused(
                    f"{self.name} refuses the request for {what}: {_line(error)}"
                ) from None
            except ParinvError:
                raise
            except Exception as error:  # ObsPy passes on whatever the network and its readers raise
                if attempt == self.retries:
                    raise Unanswered(f"{self.name} gave no {what}: {_line(error)}") from None
                wait = min(self.first_wait_s * 2**attempt, _LONGEST_WAIT_S)
                self.say(f"{self.name}: {_line(error)} Trying again in {wait:g} s.")
                sleep(wait)
        if reply:  # data that are not there yet may come
            with files.replacing(kept) as draft:
                draft.write_bytes(reply)
        return reply

    def _once(self, what: str, query: dict[str, Any]) -> bytes:
        reply = io.BytesIO()
        try:
            getattr(self._client, f"get_{what}")(filename=reply, **query)
        except header.FDSNNoDataException:
            return b""
        except header.FDSNException as error:
            if "HTTP Status code: 404" in str(error) or "Unknown HTTP code: 404" in str(error):
                return b""  # the specification's other way to say so
            raise
        return reply.getvalue()


def _line(error: Exception) -> str:
    """A server's words are not to steer the terminal."""
    words = " ".join(str(error).split())[:200] or type(error).__name__
    return "".join(filter(str.isprintable, words)).rstrip(".") + "."
