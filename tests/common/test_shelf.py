import os
import random

import numpy as np

from markwatch_common.runtime.shelf import Region, Shelf


def held_bytes(region):
    return 512 * os.fstat(region.descriptor).st_blocks


def test_no_parcel_is_written_over_while_anything_refers_to_it():
    rng, region, kept = random.Random(0), Region(), {}
    shelf, places = Shelf(region.descriptor, region.start), set()
    for number in range(400):
        planes = [np.full(rng.randrange(1, 20_000), number + n, np.uint16) for n in range(3)]
        kept[number] = shelf.put({"planes": planes}), planes
        region.follow(kept[number][0])
        places.add(kept[number][0].offset)
        if len(kept) > 10:
            parcel, planes = kept.pop(rng.choice(list(kept)))
            assert all(map(np.array_equal, parcel.open()["planes"], planes))
            del parcel
        shelf.free(region.take_freed())
    assert len(places) < 40


def test_memory_is_given_back_after_a_burst_and_when_the_writer_is_gone():
    region, other = Region(), Region()
    shelf, before = Shelf(region.descriptor, region.start), held_bytes(other)
    parcels = [shelf.put(np.ones(8 << 20, np.uint8)) for _ in range(12)]
    for parcel in parcels:
        region.follow(parcel)
    parcels.clear()
    shelf.free(region.take_freed())
    assert held_bytes(other) - before <= 72 << 20
    del region
    assert parcel.open().all()
    del parcel
    assert held_bytes(other) <= before
