import numpy as np

from markwatch_receiver.full_reference.alignment import UNPAIRED, AlignmentSample, align


def glimpses(planes, rate=25):
    return [AlignmentSample(plane, number / rate) for number, plane in enumerate(planes)]


def noise(frames):
    return np.random.default_rng(1).integers(0, 255, (frames, 9, 16), np.uint8)


def test_a_long_copy_is_followed_from_far_in_past_a_far_jump_and_beyond_the_end():
    planes = noise(5020)
    shown = [*range(2000, 2300), *range(4400, 5020)]
    places = align(glimpses(planes[:5000]), glimpses(planes[shown]))
    assert places == shown[:-20] + [UNPAIRED] * 20


def test_a_still_scene_keeps_in_step_with_the_copys_own_rate():
    planes = noise(60)
    planes[10:50] = planes[10]
    assert align(glimpses(planes, 50), glimpses(planes[::2])) == list(range(0, 60, 2))


def test_a_long_freeze_is_repeats_and_no_frame_of_it_is_left_out():
    planes = noise(30)
    shown = [*range(10), *[9] * 100, *range(10, 30)]
    assert align(glimpses(planes), glimpses(planes[shown])) == shown
