"""Deliver callbacks at least once, signed as the Standard Webhooks specification says."""

import base64
import hmac
import logging
import threading
import time
from contextlib import suppress

import httpx2

from services.core.errors import EquichargeError
from store import deliveries, jobs, keys
from store.database import UNAVAILABLE, Database
from store.paging import Record
from workers.callback_hosts import allowed_addresses, allowed_url
from workers.job_status import StatusInfo, results_document, status_fields
from workers.logs import log
from workers.settings import Settings

_AT_A_TIME = 16
_TIME_OUT_S = 5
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
        self._client = httpx2.Client(
            timeout=_TIME_OUT_S,
            follow_redirects=False,
            # A proxy from the environment would connect in our place, to an unchecked address.
            trust_env=False,
            # A kept connection would serve two names at one address on one certificate.
            limits=httpx2.Limits(max_keepalive_connections=0),
        )

    def deliver_due(self) -> None:
        self._under_way = [thread for thread in self._under_way if thread.is_alive()]
        with self._database.writing() as connection:
            room = _AT_A_TIME - len(self._under_way)
            due = deliveries.claim_due(connection, room, lease_s=4 * _TIME_OUT_S)
        for delivery in due:
            self._under_way.append(threading.Thread(target=self._try, args=[delivery], daemon=True))
            self._under_way[-1].start()

    def _try(self, delivery: Record) -> None:
        # Left unsettled, the delivery comes due again by itself.
        with suppress(*UNAVAILABLE):
            error = self._error_of_sending(delivery)
            last = delivery.attempts + 1 >= self._settings.callback_attempts
            pause_s = None if last else min(2**delivery.attempts, _LONGEST_PAUSE_S)
            with self._database.writing() as connection:
                deliveries.settle(connection, delivery.id, error, pause_s)
            action, level = ("failed", logging.WARNING) if error else ("delivered", logging.INFO)
            log(f"callback.{action}", level, job_id=delivery.job_id, cause=error)

    def _error_of_sending(self, delivery: Record) -> str | None:
        try:
            status = self._post(delivery.url, *self._message(delivery))
        except EquichargeError as error:
            return str(error)
        except (httpx2.HTTPError, OSError, UnicodeError) as error:
            return f"No answer ({type(error).__name__})."
        return None if 200 <= status < 300 else f"The receiver answered {status}."

    def _message(self, delivery: Record) -> tuple[bytes, dict[str, str]]:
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

    def _post(self, text: str, body: bytes, headers: dict[str, str]) -> int:
        url = allowed_url(text, self._settings.callback_hosts)
        *others, last = allowed_addresses(url, self._settings.callback_hosts)
        for address in others:
            with suppress(httpx2.ConnectError, httpx2.ConnectTimeout):
                return self._post_to(address, url, body, headers)
        return self._post_to(last, url, body, headers)

    def _post_to(self, address: str, url: httpx2.URL, body: bytes, headers: dict[str, str]) -> int:
        # Built apart from the client, which would add the cookies that other receivers set.
        request = httpx2.Request(
            "POST",
            url.copy_with(host=address),
            content=body,
            headers={"Host": url.netloc.decode(), "User-Agent": "equicharge", **headers},
            extensions={"sni_hostname": url.raw_host.decode()},
        )
        response = self._client.send(request, stream=True)
        response.close()
        return response.status_code
