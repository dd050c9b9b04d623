"""Callbacks, to a receiver that the test starts on loopback."""

import base64
import hashlib
import hmac
import json

from tests.support.clients import body_of, problem_of
from tests.support.receiver import Receiver
from tests.support.scenarios import rationing
from tests.support.servers import eventually


def deliveries(api, job_id):
    found = body_of(api.get(f"/v1/jobs/{job_id}/callbacks"))["callbacks"]
    return {delivery["event"]: delivery for delivery in found}


def settled(api, job_id):
    def none_pending():
        found = deliveries(api, job_id)
        return "pending" not in {delivery["status"] for delivery in found.values()} and found

    return eventually(none_pending, "the callbacks")


def test_a_callback_is_signed_and_carries_the_result(stack):
    admin = stack.signed_in("admin")
    with Receiver() as receiver:
        urls = {f"{event}Uri": f"{receiver.url}/{event}" for event in ("success", "failed")}
        job_id = admin.submit("energy-rationing", rationing(), subscriber=urls)
        found = settled(admin, job_id)
    assert (found["successful"]["status"], found["failed"]["status"]) == ("delivered", "skipped")

    (call,) = receiver.calls
    assert json.loads(call.body)["result"]["value"] == admin.result(job_id)
    secret = body_of(admin.get("/v1/callback-secret"))["secret"]
    signed = f"{call.headers['Webhook-Id']}.{call.headers['Webhook-Timestamp']}.".encode()
    digest = hmac.new(base64.b64decode(secret[6:]), signed + call.body, hashlib.sha256).digest()
    assert call.headers["Webhook-Signature"] == "v1," + base64.b64encode(digest).decode()
    assert call.headers["Webhook-Id"].startswith(job_id)


def test_a_refused_callback_is_retried_follows_no_redirect_and_leaves_the_job_alone(api):
    with Receiver(307, 500) as receiver:
        subscriber = {"successUri": f"{receiver.url}/done"}
        job_id = api.submit("energy-rationing", rationing(), subscriber=subscriber)
        error = eventually(lambda: deliveries(api, job_id)["successful"]["last_error"], "a try")
        assert "The receiver answered" in error
        assert api.job(job_id)["status"] == "successful"
        delivery = settled(api, job_id)["successful"]
    assert (delivery["status"], delivery["attempts"]) == ("delivered", 3)
    assert [call.path for call in receiver.calls] == ["/done"] * 3


def test_a_host_that_the_operator_did_not_allow_is_refused(api):
    with Receiver() as receiver:
        subscriber = {"successUri": receiver.url.replace("127.0.0.1", "localhost")}
        response = api.execute("energy-rationing", rationing(), subscriber=subscriber)
    assert problem_of(response, 422)["errors"][0]["pointer"] == "/subscriber/successUri"
    assert receiver.calls == []
