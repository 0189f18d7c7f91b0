"""A simulated application of three tiers, with each call's true parent, and the event tables that it would log."""

from collections import namedtuple

import numpy as np

from ctnor_cli.trace.times import epoch_text

EPOCH = 1_700_000_000 * 10**9
Call = namedtuple("Call", "parent client server service start end")  # `parent` is a place in the list, or None
TRANSIT = 100e-6


class Application:
    """`web` asks `auth`, then `cart` and `cache` at once. `cart` makes two queries. Times are seconds."""

    def __init__(self, rate, requests, seed=0, late=False, timer_rate=0, rare=0):
        self.rng, self.calls, self.late, self.rare = np.random.default_rng(seed), [], late, rare
        for time in np.cumsum(self.rng.exponential(1 / rate, requests)):
            self.call(None, "user", "web", "page", time, self.page)
        for time in self.rng.uniform(0, requests / rate, round(timer_rate * requests / rate)):
            self.call(None, "web", "metrics", "flush", time, self.leaf(0.001))

    def work(self, seconds):
        return seconds * self.rng.lognormal(0, 0.5)

    def call(self, parent, client, server, service, start, serve):
        number = len(self.calls)
        self.calls.append(None)
        end = serve(number, start + TRANSIT) + TRANSIT
        self.calls[number] = Call(parent, client, server, service, start, end)
        return end

    def leaf(self, seconds):
        return lambda _, time: time + self.work(seconds)

    def page(self, me, time):
        time = self.call(me, "web", "auth", "check", time + self.work(0.0005), self.leaf(0.002)) + self.work(0.0003)
        if self.rare and self.rng.random() < self.rare:
            time = self.call(me, "web", "fallback", "check", time, self.leaf(0.01)) + self.work(0.0003)
        cart = self.call(me, "web", "cart", "list", time, self.cart)
        cache = self.call(me, "web", "cache", "get", time + self.work(0.0001), self.leaf(0.001))
        reply = max(cart, cache) + self.work(0.002)
        if self.late:
            self.call(me, "web", "audit", "log", reply + self.work(0.005), self.leaf(0.02))
        return reply

    def cart(self, me, time):
        for _ in range(2):
            time = self.call(me, "cart", "db", "query", time + self.work(0.0003), self.leaf(0.004))
        return time + self.work(0.0003)

    def table(self, path, skew=None, only=None, rename=None):
        """Each host logs its own side, on a clock that is ahead by its `skew`."""
        lines = ["time,end,direction,service,host,remote"]
        for call in self.calls:
            sides = ("out", call.client, call.server, 0), ("in", call.server, call.client, TRANSIT)
            for direction, host, remote, inset in sides:
                if host != "user" and only in (None, host):
                    ahead = (skew or {}).get(host, 0)
                    times = (epoch_text(stamp(time + ahead)) for time in (call.start + inset, call.end - inset))
                    names = ('"' + (rename or {}).get(name, name).replace('"', '""') + '"' for name in (host, remote))
                    lines.append(",".join([*times, direction, call.service, *names]))
        path.write_text("\n".join(lines) + "\n")
        return path

    def judged(self, rows):
        """For each row of a report on an unskewed table: its true call, and whether its parent is right."""
        by_time = {(call.client, call.server, epoch_text(stamp(call.start))): call for call in self.calls}
        for row in rows:
            call = by_time[row["host"], row["output_remote"], row["output_time"]]
            true = "" if call.parent is None else epoch_text(stamp(self.calls[call.parent].start + TRANSIT))
            yield call, row["input_time"] == true


def stamp(seconds):
    return EPOCH + round(seconds * 1e9)
