"""What a chain does on purpose is named and left out; what it does wrong is not."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from markwatch_common.maths.fields import bobbed
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.scaling import scaled
from markwatch_receiver.causes import COLOUR_FAULTS, FORMAT_FAULTS, CauseKind
from markwatch_receiver.estimators.digests.changes.levels import MatrixChange
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from tests.digested import FarEnd, digests_of
from tests.programmes import HEIGHT, WIDTH, changed, coded, programme


@cache
def source(seed=1, frames=8, **options):
    sent = programme(seed, frames, **options)
    return sent, digests_of(sent)


def through(chain, *, quality=60, settings=None, **options):
    """`chain` takes a picture and its number."""
    sent, digests = source(**options)
    far_end = FarEnd(digests, **settings or {})
    return [far_end.see(coded(chain(one, n), quality), n) for n, one in enumerate(sent)]


def mean(measured, name):
    return np.mean([getattr(one, name) for one in measured])


def placed(crop=(0, 0, 0, 0), size=None, pad=(0, 0, 0, 0), **flags):
    """Crops, scales and pads. Margins are top, bottom, left and right."""

    def change(plane, scale):
        top, bottom, left, right = (side // scale for side in crop)
        plane = plane[top : len(plane) - bottom, left : plane.shape[1] - right]
        plane = plane if size is None else scaled(plane, size[0] // scale, size[1] // scale)
        return np.pad(plane, np.reshape(pad, (2, 2)) // scale, constant_values=(16, 128)[scale - 1])

    return lambda picture, _: changed(picture, change, **flags)


def covered(*boxes, opacity=1.0, since=0):
    def chain(picture, number):
        luma = picture.luma.copy()
        for top, bottom, left, right in boxes if number >= since else ():
            stripes = 235 - 120 * ((np.arange(left, right) + 3 * number) // 6 % 3 == 0)
            luma[top:bottom, left:right] = (1 - opacity) * luma[
                top:bottom, left:right
            ] + opacity * stripes
        return replace(picture, luma=luma)

    return chain


LOGO, TICKER = (10, 26, 270, 306), (162, 176, 0, WIDTH)
GEOMETRIES = {
    "shifted 2 lines down": {"crop": (0, 2, 0, 0), "pad": (2, 0, 0, 0)},
    "shifted 6 lines up and 10 columns right": {"crop": (6, 0, 0, 10), "pad": (0, 6, 10, 0)},
    "padded by 8 lines below": {"pad": (0, 8, 0, 0)},
    "cropped by 8 columns left and 8 columns right": {"crop": (0, 0, 8, 8)},
    "cropped by 20 columns left and 60 columns right": {"crop": (0, 0, 20, 60)},
    "padded by 22 lines above and 22 lines below; rescaled from 320×180 to 240×136": {
        "size": (136, 240),
        "pad": (22, 22, 0, 0),
    },
    "cropped by 6 lines above, 6 lines below, 10 columns left and 10 columns right; "
    "rescaled from 300×168 to 320×180": {"crop": (6, 6, 10, 10), "size": (HEIGHT, WIDTH)},
    "cropped by 16 lines above and 16 lines below; padded by 16 lines above and 16 lines below": {
        "crop": (16, 16, 0, 0),
        "pad": (16, 16, 0, 0),
    },
}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("words", GEOMETRIES, ids=lambda words: words[:24])
def test_a_geometry_is_named_exactly_and_the_figures_are_those_of_the_coding(words, seed):
    geometry = GEOMETRIES[words]
    measured = through(placed(**geometry), seed=seed)
    assert {"; ".join(one.change_details.values()) for one in measured} == {words}
    assert not any(one.cause(*COLOUR_FAULTS, *FORMAT_FAULTS) for one in measured)
    pairs, (top, bottom, left, right) = [], geometry.get("pad", (0, 0, 0, 0))
    for picture in source(seed=seed)[0]:
        kept = placed(crop=geometry.get("crop", (0, 0, 0, 0)))(picture, 0).luma
        luma = coded(placed(**geometry)(picture, 0), 60).luma
        shown = luma[top : len(luma) - bottom, left : luma.shape[1] - right]
        pairs.append((kept, scaled(np.ascontiguousarray(shown), *kept.shape)))
    true_db = np.mean([psnr_db(*pair) for pair in pairs])
    assert mean(measured, "psnr_db") == pytest.approx(true_db, abs=0.5)
    assert mean(measured[1:], "vmaf") == pytest.approx(
        mean(list(vmaf_scores(pairs))[1:], "vmaf"), abs=3.5
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shift_that_leaves_no_bar_is_found_by_the_second_frame(seed):
    def slide(plane, scale):
        return np.pad(plane[: -2 // scale], ((2 // scale, 0), (0, 0)), "edge")

    measured = through(lambda one, _: changed(one, slide), seed=seed)
    assert {one.change_details.get("shifted") for one in measured[1:]} == {"shifted 2 lines down"}


@pytest.mark.parametrize("quality", [2, 10, 90])
@pytest.mark.parametrize("speed", [0, 2])
def test_coding_alone_is_no_change(quality, speed):
    measured = through(lambda one, _: one, quality=quality, speed=speed, frames=30, noise=1)
    assert {one.changes for one in measured[1:]} == {()}


@pytest.mark.parametrize("dark", [np.s_[150:, 30:290], np.s_[:, 36:70]], ids=["ground", "wall"])
def test_a_dark_part_of_the_scene_at_a_cropped_edge_is_no_bar(dark):
    sent = [replace(one, luma=one.luma.copy()) for one in source()[0]]
    for picture in sent:
        picture.luma[dark] = 18
    far_end, cut = FarEnd(digests_of(sent)), placed(crop=(0, 0, 40, 40))
    measured = [far_end.see(coded(cut(one, n)), n) for n, one in enumerate(sent)]
    assert {one.changes for one in measured} == {("cropped",)}


def test_a_geometry_that_comes_and_goes_is_followed():
    cut = placed(crop=(0, 0, 40, 40), size=(HEIGHT, WIDTH), sample_aspect=Fraction(3, 4))
    measured = through(lambda one, n: cut(one, n) if 30 <= n < 60 else one, frames=90)
    assert [bool(one.changes) for one in measured] == [30 <= n < 60 for n in range(90)]
    assert min(one.vmaf for one in measured) > 80


@pytest.mark.parametrize(
    "geometry",
    [
        {"crop": (0, 0, 70, 70), "size": (HEIGHT, WIDTH)},
        {"crop": (0, 30, 0, 0), "pad": (30, 0, 0, 0)},
        {"crop": (40, 40, 0, 0), "pad": (40, 40, 0, 0)},
    ],
    ids=["zoomed", "far down", "half blanked"],
)
def test_a_geometry_that_no_chain_intends_is_not_excused(geometry):
    for one in through(placed(**geometry)):
        assert one.digest == "wrong_content" or (one.psnr_db < 22 and one.changes == ())


@pytest.mark.parametrize("chain", [placed(**GEOMETRIES["shifted 2 lines down"]), covered(LOGO)])
def test_as_it_is_a_change_is_a_loss(chain):
    measured = through(chain, settings={"as_is": True})
    true_db = [
        psnr_db(one.luma, coded(chain(one, n), 60).luma) for n, one in enumerate(source()[0])
    ]
    assert mean(measured, "psnr_db") == pytest.approx(np.mean(true_db), abs=1.5)
    assert {one.changes for one in measured} == {()}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("chain", "percent"),
    [(covered(LOGO), 1), (covered(LOGO, opacity=0.4), 1), (covered(LOGO, TICKER), 8.8)],
    ids=["logo", "translucent", "ticker"],
)
def test_an_overlay_is_left_out(chain, percent, seed):
    measured, plain = (through(one, seed=seed, frames=45)[40:] for one in (chain, lambda p, _: p))
    assert {one.changes for one in measured} == {("overlay",)}
    area = float(measured[-1].change_details["overlay"].split()[2])
    assert area == pytest.approx(percent, abs=0.8, rel=0.3)
    assert mean(measured, "psnr_db") == pytest.approx(mean(plain, "psnr_db"), abs=0.4)
    assert mean(measured, "vmaf") == pytest.approx(mean(plain, "vmaf"), abs=2.5)


@pytest.mark.parametrize("box", [(2, 12, 250, 300), (160, 172, 0, WIDTH)], ids=["logo", "ticker"])
def test_an_overlay_in_tiles_that_are_partly_cropped_is_left_out(box):
    cut = placed(crop=(4, 4, 0, 0))
    measured, plain = through(lambda one, n: covered(box)(cut(one, n), n)), through(cut)
    assert measured[-1].changes == ("cropped", "overlay")
    assert mean(measured, "psnr_db") == pytest.approx(mean(plain, "psnr_db"), abs=0.6)


def test_an_overlay_that_appears_is_a_loss_until_it_has_lasted():
    measured = through(covered(LOGO, since=10), frames=52, speed=1)
    assert [bool(one.changes) for one in measured] == [n >= 48 for n in range(52)]
    assert measured[20].psnr_db < 30 < measured[-1].psnr_db


@pytest.mark.parametrize(
    ("boxes", "share"), [([(140, 180, 0, WIDTH)], 0.15), ([LOGO], 0), ([TICKER], 0.03)]
)
def test_more_than_the_share_is_a_loss(boxes, share):
    for one in through(covered(*boxes), settings={"overlay_share": share}):
        assert one.changes == ()
        assert one.psnr_db < 30


@pytest.mark.parametrize(("box", "percent"), [((108, 180, 0, WIDTH), 40), (TICKER, None)])
def test_far_more_than_an_overlay_is_named_as_a_fault(box, percent):
    cause = through(covered(box), settings={"overlay_share": 0.03})[-1].cause(CauseKind.COVERED)
    assert (cause and cause.details[0]) == (percent and pytest.approx(percent, abs=8))


def test_a_starved_chain_with_a_logo_is_still_starved():
    assert mean(through(covered(LOGO), quality=2), "psnr_db") < 26


@pytest.mark.parametrize("seed", [1, 2])
def test_a_part_that_concealment_holds_for_two_seconds_is_no_overlay(seed):
    def chain(picture, number):
        luma = picture.luma.copy()
        if number > 10:
            luma[64:96, 32:240] = source(seed=seed, frames=60)[0][10].luma[64:96, 32:240]
        return replace(picture, luma=luma)

    measured = through(chain, seed=seed, frames=60)
    assert {one.changes for one in measured} == {()}
    assert measured[-1].psnr_db < 30


def progressive(picture, luma):
    return replace(picture, luma=luma, signalling=picture.signalling._replace(top_field_first=None))


@pytest.mark.parametrize("top_field_first", [True, False])
@pytest.mark.parametrize("way", ["frame", "field", "single"])
def test_a_field_is_held_against_that_field(way, top_field_first):
    sent, digests = source(top_field_first=top_field_first, speed=4)
    far_end, order = FarEnd(digests), (0, 1) if top_field_first else (1, 0)
    for number, picture in enumerate(sent):
        for half, parity in enumerate(order[: 1 if way == "frame" else 2]):
            shown = progressive(picture, bobbed(picture.luma, parity))
            if way == "single":
                shown = changed(shown, lambda plane, _, parity=parity: plane[parity::2])
            shown = coded(shown, 60)
            measured = far_end.see(shown, number + half / 2)
            field = shown.luma if way == "single" else shown.luma[parity::2]
            true_db = psnr_db(picture.luma[parity::2], field)
            assert measured.psnr_db == pytest.approx(true_db, abs=0.8)
            assert measured.changes == (() if way == "single" else ("deinterlaced",))
            assert (measured.sent_time_ns, measured.dropped_frames) == (1000 + number, 0)
            assert measured.vmaf > 80
            assert not measured.repeated


def test_woven_fields_are_no_change_however_they_are_flagged():
    for chain in (lambda one, _: one, lambda one, _: progressive(one, one.luma)):
        assert {one.changes for one in through(chain, top_field_first=True, speed=4)} == {()}


def test_half_the_frame_rate_is_named():
    sent, digests = source(frames=30)
    far_end = FarEnd(digests)
    measured = [far_end.see(sent[n], n) for n in range(0, 12, 2)]
    assert measured[-1].change_details == {"frame_rate": "frame rate from 25 to 12.5"}


def test_a_gap_between_frames_that_are_sampled_is_no_change_of_rate():
    sent, digests = source(frames=90)
    far_end = FarEnd(digests)
    for number in (0, 10, 20, 30, 44, 54):
        assert far_end.see(coded(sent[number]), number, skipped=9 * bool(number)).changes == ()


def test_a_tone_curve_is_named_and_gives_no_vmaf():
    sent = [changed(one, lambda plane, _: plane, transfer=16) for one in source()[0]]
    far_end, curve = FarEnd(digests_of(sent)), (255 * np.linspace(0, 1, 256) ** 1.7).astype("u1")
    for number, picture in enumerate(source()[0]):
        measured = far_end.see(coded(replace(picture, luma=curve[picture.luma]), 90), number)
        assert (measured.digest, measured.changes, measured.vmaf) == ("matched", ("tone",), None)
        assert measured.cause(CauseKind.VMAF_OF_TONE)
        assert not measured.cause(*COLOUR_FAULTS, *FORMAT_FAULTS)
        assert measured.mos > 2.5


@pytest.mark.parametrize("is_converted", [False, True])
def test_a_dull_hdr_picture_that_is_flagged_as_sdr_is_told_from_a_converted_one(is_converted):
    def dull(picture, spread, **flags):
        luma = picture.luma - picture.luma.mean()
        luma = np.rint(110 + luma * spread / luma.std()).astype(np.uint8)
        return replace(picture, luma=luma, signalling=picture.signalling._replace(**flags))

    far_end = FarEnd(digests_of([dull(one, 5, transfer=16) for one in source()[0]]))
    for number, picture in enumerate(source()[0]):
        measured = far_end.see(coded(dull(picture, 10 if is_converted else 5), 90), number)
    assert measured.changes == ("tone",) * is_converted
    assert bool(measured.cause(CauseKind.WRONG_DYNAMIC_RANGE)) != is_converted


def recoloured(change):
    return lambda one, _: replace(one, chroma=tuple(map(np.ascontiguousarray, change(*one.chroma))))


def to_bt601(picture, _):
    luma, *chroma = MatrixChange("BT.601", "BT.709").undo(picture.luma, *picture.chroma)
    return replace(
        picture, luma=luma, chroma=chroma, signalling=picture.signalling._replace(matrix=6)
    )


@pytest.mark.parametrize(
    ("chain", "fault"),
    [
        (recoloured(lambda cb, cr: (np.full_like(cb, 128),) * 2), CauseKind.COLOUR_LOST),
        (lambda one, _: replace(one, chroma=None), CauseKind.COLOUR_LOST),
        (recoloured(lambda cb, cr: (cr, cb)), CauseKind.COLOUR_SWAPPED),
        (recoloured(lambda cb, cr: (255 - cb, 255 - cr)), CauseKind.COLOUR_WRONG),
        (recoloured(lambda cb, cr: (cb + 20, cr)), CauseKind.COLOUR_WRONG),
        (recoloured(lambda cb, cr: (cb.repeat(2, 0), cr.repeat(2, 0))), None),
        (recoloured(lambda cb, cr: (cb + 2, cr - 2)), None),
        (to_bt601, None),
    ],
    ids=["grey", "no planes", "swapped", "inverted", "cast", "4:2:2", "slight", "BT.601"],
)
def test_a_fault_of_colour_is_named(chain, fault):
    faults = (one.cause(*COLOUR_FAULTS) for one in through(chain))
    assert {one and one.kind for one in faults} == {fault}


def test_the_matrix_is_the_standards():
    grey = np.full((2, 2), 63, np.uint8)
    red = MatrixChange("BT.601", "BT.709").undo(grey, *np.uint8([[[102]], [[240]]]))
    assert [int(plane[0, 0]) for plane in red] == pytest.approx([81, 90, 240], abs=1)


def test_a_film_in_black_and_white_has_lost_nothing():
    sent = [recoloured(lambda cb, cr: (np.full_like(cb, 128),) * 2)(one, 0) for one in source()[0]]
    measured = FarEnd(digests_of(sent)).see(coded(sent[3]), 3)
    assert (measured.chroma_psnr_db > 50, measured.cause(*COLOUR_FAULTS)) == (True, None)


@pytest.mark.parametrize("deviation", [1, 5])
def test_the_chroma_psnr_is_near_the_truth(deviation):
    rng = np.random.default_rng(deviation)
    noisy = recoloured(
        lambda *planes: [np.rint(rng.normal(p, deviation)).astype("u1") for p in planes]
    )
    true_db = 10 * np.log10(255**2 / (deviation**2 + 1 / 12))
    assert mean(through(noisy), "chroma_psnr_db") == pytest.approx(true_db, abs=0.5)


@pytest.mark.parametrize(
    ("chain", "fault"),
    [
        (placed(sample_aspect=Fraction(3, 4)), "25 % too narrow"),
        (placed(size=(HEIGHT, 240)), "25 % too narrow"),
        (placed(size=(HEIGHT, 240), sample_aspect=Fraction(4, 3)), None),
        (placed(sample_aspect=Fraction(45, 44)), None),
        (placed(top_field_first=False), "flagged as bottom field first"),
        (placed(crop=(0, 1, 0, 0), pad=(1, 0, 0, 0), top_field_first=False), None),
        (placed(transfer=16), "is SDR, but is flagged as HDR (PQ)"),
    ],
)
def test_wrong_flags_are_named(chain, fault):
    for one in through(chain, top_field_first=True, speed=0):
        cause = one.cause(*FORMAT_FAULTS)
        assert cause is None if fault is None else fault in str(cause)
