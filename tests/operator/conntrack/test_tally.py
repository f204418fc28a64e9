"""Whatever the listings catch or miss, every byte counts once."""

import random
import socket

import pytest

from fgpga_operator.agents.conntrack.entries import Entry
from fgpga_operator.agents.conntrack.samples import MOST_ROWS, Fault
from fgpga_operator.agents.conntrack.tally import Tally

SERVER = socket.inet_aton("10.0.0.1")


def datagrams(identity, packets, size=100):
    caller, name = (identity + 2**28).to_bytes(4), identity.to_bytes(4)
    totals = (number.to_bytes(8) for number in (packets, packets * (size + 28), 0, 0))
    return Entry(caller, SERVER, SERVER, b"\x11", b"\0\1", name, bytes(4), b"", b"", *totals)


@pytest.mark.parametrize("seed", range(20))
def test_listings_that_skip_or_repeat_entries_and_ids_that_are_reused(seed):
    rng, tally = random.Random(seed), Tally()
    alive, skipped, sent, counted = {}, set(), 0, 0
    for turn in range(60):
        ended = []
        for identity in rng.choices(range(20), k=15):
            more = rng.randint(1, 9)
            alive[identity], sent = alive.get(identity, 0) + more, sent + 100 * more
            if rng.random() < 0.3:
                ended.append(datagrams(identity, alive.pop(identity)))
        tally.add_ended(ended)
        skipped = {each for each in alive if each not in skipped and rng.random() < 0.1}
        listed = [each for each in alive if each not in skipped]
        listed += rng.sample(listed, len(listed) // 5)
        tally.add_listing((datagrams(each, alive[each]) for each in listed), 10 * turn)
        counted += sum(row.payload for row in tally.take()[0])
    tally.add_ended(datagrams(*each) for each in alive.items())
    assert counted + sum(row.payload for row in tally.take()[0]) == sent


@pytest.mark.parametrize(("heaviest", "fault"), [(10**7, None), (1, Fault.TOO_MANY_PEERS)])
def test_of_too_many_peers_the_heaviest_are_kept(heaviest, fault):
    tally, count = Tally(), 2 * MOST_ROWS
    tally.add_ended([*(datagrams(n, 1) for n in range(count)), datagrams(count, heaviest, 200)])
    rows, found = tally.take()
    assert (len(rows), rows[0].payload, found) == (MOST_ROWS, 200 * heaviest, fault)
