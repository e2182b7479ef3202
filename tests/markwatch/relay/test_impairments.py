import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from markwatch.relay.hop import damage
from markwatch.relay.impairments import Impairments, parse_schedule
from markwatch_common.errors import SettingsError
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.pictures.jpeg import decode_jpeg
from tests.pictures import as_jpeg, grey

JPEG = as_jpeg(grey(1), 98)
LUMA = decode_jpeg(JPEG).luma


def damaged(**impairments):
    return decode_jpeg(damage(JPEG, Impairments(**impairments), np.random.default_rng(0))).luma


def test_phases_override_what_always_holds_and_repeat():
    schedule = parse_schedule(["10", "5:quality=15+92, freeze"], Impairments(drop=0.1))
    assert schedule(9.9) == schedule(15) == Impairments(drop=0.1)
    assert schedule(10) == schedule(29) == Impairments(drop=0.1, quality=(15, 92), freeze=True)


@pytest.mark.parametrize(
    "text", ["", "0", "nan", "5:drop=2", "5:noise", "5:quality=0", "5:black=no", "5:blur=nan"]
)
def test_a_bad_phase_is_quoted(text):
    with pytest.raises(SettingsError, match=f'the phase "{text}"'):
        parse_schedule([text], Impairments())


def test_a_fine_last_generation_keeps_the_damage_of_a_coarse_one():
    twice = damaged(quality=(15, 92))
    assert psnr_db(LUMA, twice) == pytest.approx(psnr_db(LUMA, damaged(quality=(15,))), abs=0.3)
    assert psnr_db(LUMA, twice) < psnr_db(LUMA, damaged(quality=(92,))) - 6


def test_noise_blur_and_black_are_as_asked():
    assert np.std(damaged(noise=6).astype(int) - LUMA) == pytest.approx(6, abs=0.5)
    assert np.abs(damaged(blur=1.5) - gaussian_filter(LUMA.astype(float), 1.5)).mean() < 1
    assert np.array_equal(damaged(black=True), np.zeros_like(LUMA))
