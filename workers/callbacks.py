"""Deliver callbacks at least once, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import logging
import ssl
import threading
import time
from contextlib import suppress

import httpx2

from application.job_status import StatusInfo, results_document, status_fields
from runtime.callback_hosts import allowed_addresses, allowed_url
from runtime.logs import log
from runtime.settings import Settings
from services.core.errors import EquichargeError
from store import deliveries, jobs, keys
from store.database import UNAVAILABLE, Database
from store.deliveries import DeliveryRow

_AT_A_TIME = 16
_CONNECT_WITHIN_S = 4
_ANSWER_WITHIN_S = 10
_LONGEST_PAUSE_S = 3600


def signature(secret: str, delivery_id: str, timestamp: str, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(key, f"{delivery_id}.{timestamp}.".encode() + body, "sha256")
    return "v1," + base64.b64encode(digest).decode()


class Courier:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._under_way: list[threading.Thread] = []
        self._trusted = ssl.create_default_context()

    def deliver_due(self) -> None:
        self._under_way = [thread for thread in self._under_way if thread.is_alive()]
        with self._database.writing() as connection:
            room = _AT_A_TIME - len(self._under_way)
            due = deliveries.claim_due(connection, room, lease_s=2 * _ANSWER_WITHIN_S)
        for delivery in due:
            self._under_way.append(threading.Thread(target=self._try, args=[delivery], daemon=True))
            self._under_way[-1].start()

    def _try(self, delivery: DeliveryRow) -> None:
        # Left unsettled, the delivery comes due again by itself.
        with suppress(*UNAVAILABLE):
            error = self._error_of_sending(delivery)
            last = delivery.attempts + 1 >= self._settings.callback_attempts
            pause_s = None if last else min(2**delivery.attempts, _LONGEST_PAUSE_S)
            with self._database.writing() as connection:
                deliveries.settle(connection, delivery.id, error, pause_s)
            action, level = ("failed", logging.WARNING) if error else ("delivered", logging.INFO)
            log(f"callback.{action}", level, job_id=delivery.job_id, cause=error)

    def _error_of_sending(self, delivery: DeliveryRow) -> str | None:
        try:
            posting = self._post(delivery.url, *self._message(delivery))
            # The client's own time-outs apply to each read, so a slow drip would outlast them.
            status = asyncio.run(asyncio.wait_for(posting, _ANSWER_WITHIN_S))
        except EquichargeError as error:
            return str(error)
        except (httpx2.HTTPError, OSError, UnicodeError) as error:
            return f"No answer ({type(error).__name__})."
        return None if 200 <= status < 300 else f"The receiver answered {status}."

    def _message(self, delivery: DeliveryRow) -> tuple[bytes, dict[str, str]]:
        with self._database.reading() as connection:
            job = jobs.get_job(connection, delivery.tenant_id, delivery.job_id)
            secret = keys.callback_secret(connection, delivery.tenant_id)
            if delivery.event == "successful":
                body = results_document(jobs.result_of(connection, job)).encode()
            else:
                body = StatusInfo(**status_fields(job)).model_dump_json(exclude_none=True).encode()
        # The id begins with the job's, so that the signature also covers which job this is.
        message_id, timestamp = f"{job.id}-{delivery.event}", str(int(time.time()))
        return body, {
            "Content-Type": "application/json",
            "Webhook-Id": message_id,
            "Webhook-Timestamp": timestamp,
            "Webhook-Signature": signature(secret, message_id, timestamp, body),
        }

    async def _post(self, text: str, body: bytes, headers: dict[str, str]) -> int:
        url = allowed_url(text, self._settings.callback_hosts)
        *others, last = allowed_addresses(url, self._settings.callback_hosts)
        for address in others:
            with suppress(httpx2.ConnectError, httpx2.ConnectTimeout):
                return await self._post_to(address, url, body, headers)
        return await self._post_to(last, url, body, headers)

    async def _post_to(
        self, address: str, url: httpx2.URL, body: bytes, headers: dict[str, str]
    ) -> int:
        # A client for each call shares no cookie or connection between receivers. A proxy from the
        # environment would connect in our place, to an unchecked address.
        time_out = httpx2.Timeout(None, connect=_CONNECT_WITHIN_S)
        async with (
            httpx2.AsyncClient(verify=self._trusted, trust_env=False, timeout=time_out) as client,
            client.stream(
                "POST",
                url.copy_with(host=address),
                content=body,
                headers={"Host": url.netloc.decode(), "User-Agent": "equicharge", **headers},
                extensions={"sni_hostname": url.raw_host.decode()},
                follow_redirects=False,
            ) as response,
        ):
            return response.status_code
