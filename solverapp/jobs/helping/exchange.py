"""What passes through Redis beside the Celery messages. All of it expires, and any of it may be lost."""

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

BATCH_TASK = "smipweb.batch"
OFFER_SECONDS = 2.0
_KEEP_SECONDS = 300
_OFFERS = "smipweb:helpers"
_MOST_REPLIES_AT_ONCE = 64


def batch_queue(helper: str) -> str:
    """Each worker has its own, since a busy worker would take batches off a shared one and sit on them."""
    return f"smipweb.batches.{helper}"


class Exchange:
    def __init__(self, broker_url: str) -> None:
        # A broker that hangs must not hold a solve up.
        self._redis = redis.Redis.from_url(
            broker_url.replace("redis+socket://", "unix://", 1),
            socket_timeout=2,
            socket_connect_timeout=1,
            retry=Retry(NoBackoff(), 0),
        )

    def is_reachable(self) -> bool:
        try:
            with self._redis:
                return bool(self._redis.ping())
        except redis.RedisError:
            return False

    def offer(self, helper: str) -> None:
        now = self._now()
        with self._redis.pipeline(transaction=False) as steps:
            steps.zremrangebyscore(_OFFERS, 0, now)
            steps.zadd(_OFFERS, {helper: now + OFFER_SECONDS})
            steps.execute()

    def withdraw(self, helper: str) -> None:
        self._redis.zrem(_OFFERS, helper)

    def idle_helpers(self) -> list[str]:
        return [_bytes(name).decode() for name in self._redis.zrangebyscore(_OFFERS, self._now(), "+inf")]

    def put_template(self, key: str, template: bytes) -> None:
        self._redis.set(f"smipweb:template:{key}", template, ex=_KEEP_SECONDS)

    def template(self, key: str) -> bytes | None:
        return _bytes(self._redis.get(f"smipweb:template:{key}")) or None

    def put_request(self, ticket: str, request: bytes) -> None:
        self._redis.set(f"smipweb:request:{ticket}", request, ex=_KEEP_SECONDS)

    def request(self, ticket: str) -> bytes | None:
        return _bytes(self._redis.get(f"smipweb:request:{ticket}")) or None

    def is_wanted(self, ticket: str) -> bool:
        """Asking also keeps a long batch's request from expiring."""
        return bool(self._redis.expire(f"smipweb:request:{ticket}", _KEEP_SECONDS))

    def drop_request(self, ticket: str) -> None:
        self._redis.delete(f"smipweb:request:{ticket}")

    def expire_queue(self, helper: str) -> None:
        """Nobody else would clear a dead worker's queue."""
        self._redis.expire(batch_queue(helper), _KEEP_SECONDS)

    def put_reply(self, coordinator: str, ticket: str, reply: bytes) -> None:
        inbox = f"smipweb:replies:{coordinator}"
        with self._redis.pipeline(transaction=False) as steps:
            steps.rpush(inbox, ticket.encode() + b" " + reply)
            steps.expire(inbox, _KEEP_SECONDS)
            steps.delete(f"smipweb:request:{ticket}")
            steps.execute()

    def take_replies(self, coordinator: str) -> dict[str, bytes]:
        entries = self._redis.lpop(f"smipweb:replies:{coordinator}", _MOST_REPLIES_AT_ONCE) or []
        pairs = (_bytes(entry).partition(b" ") for entry in entries)
        return {ticket.decode(): reply for ticket, _, reply in pairs}

    def _now(self) -> float:
        """By the broker's clock, which all machines share."""
        seconds, microseconds = self._redis.time()
        return seconds + microseconds / 1e6


def _bytes(value: object) -> bytes:
    return value if isinstance(value, bytes) else b""
