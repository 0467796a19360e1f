import threading

from tokentill_tools.sandbox import gate


def test_the_stream_is_still_followed_after_its_iterator_has_expired(wallet, monkeypatch):
    from ministack.services import dynamodb_streams

    def post(path, **body):
        wallet.post(f"/v1/accounts/ada/{path}", body).ok

    post("grants", request_id="funds", amount=10, reason="test")
    with monkeypatch.context() as patch:
        patch.setattr(dynamodb_streams, "time", LongAgo)
        wallet.drain()
    post("charges", request_id="after", amount=3)
    wallet.drain()
    assert wallet.get("/v1/admin/stats")["spent"] == 3


class LongAgo:
    """The emulator's clock, as it dates the iterators that it hands out."""

    @staticmethod
    def time():
        return 0


def test_work_that_waits_for_other_work_is_not_shut_out_for_good(monkeypatch):
    """As when an event is being posted to an app, which asks for the balance before it answers."""
    monkeypatch.setattr(gate, "_HOLD_UP_SECONDS", 0.05)
    shared, order = gate.Gate(), []

    def save():
        with shared.alone(30) as is_alone:
            order.append(("saved", is_alone))

    saver = threading.Thread(target=save)
    with shared.working():
        with shared.alone(0) as is_alone:
            assert not is_alone
        saver.start()
        saver.join(0.02)
        with shared.working():
            order.append("called back")
    saver.join()
    assert order == ["called back", ("saved", True)]
