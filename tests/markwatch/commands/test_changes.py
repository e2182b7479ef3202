"""Real chains that change a programme, through `tap`, `measure` and `compare`."""

import numpy as np
import pytest
from PIL import Image

from markwatch_common.marks.digest import read_digests
from tests.programmes import HEIGHT, WIDTH, programme
from tests.videos import ffmpeg

X264 = "-c:v libx264 -preset veryfast -crf 23 -threads 1"
FIELDS = "-flags +ildct+ilme"
LOGO = "drawbox=270:10:36:16:white:t=fill"


@pytest.fixture(scope="module")
def masters(tmp_path_factory):
    """Three seconds at ten frames a second, progressive and interlaced."""
    folder = tmp_path_factory.mktemp("masters")
    for name, order, flags in (("frames", None, "null"), ("fields", True, "setfield=tff")):
        pictures = programme(1, 30, speed=4, top_field_first=order)
        raw = b"".join(plane.tobytes() for one in pictures for plane in (one.luma, *one.chroma))
        given = f"-f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} -r 10 -i -".split()
        ffmpeg(*given, "-vf", f"setsar=1,{flags}", folder / f"{name}.y4m", given=raw)
    return folder


@pytest.fixture
def chain(markwatch, masters):
    """Makes chain.ts, and gives its summary."""

    def summary(filters, *flags, master="frames", coding=""):
        source = masters / f"{master}.y4m"
        assert markwatch("tap", source, "--key=k", "--digest=digests").status == 0
        ffmpeg("-i", source, "-vf", filters, *f"{X264} {coding}".split(), "chain.ts")
        options = ("--key=k", "--digest=digests", "--summary", "--json", *flags)
        return markwatch("measure", "chain.ts", *options).lines[0]

    return summary


def alarms(summary):
    return [incident["alarm"] for incident in summary["incidents"]]


@pytest.mark.parametrize("effort", ["full", "sampled", "light"])
def test_a_deinterlaced_cut_with_a_logo_is_named_and_healthy(chain, effort):
    filters = f"bwdif=send_field,crop=iw-40:ih,scale=350:224,{LOGO}"
    summary = chain(filters, f"--effort={effort}", master="fields", coding="-g 10")
    assert summary["changes"] == ["cropped", "deinterlaced", "overlay", "rescaled"]
    assert summary["change_details"]["cropped"] == "cropped by 20 columns left and 20 columns right"
    assert (summary["vmaf"] > 80, summary["chroma_psnr_db"] > 33) == (True, True)


def test_as_it_is_a_shift_is_a_loss(chain):
    shifted = "crop=iw:ih-2:0:0,pad=iw:ih+2:0:2"
    undone, as_is = chain(shifted), chain(shifted, "--as-is")
    assert (undone["changes"], as_is["changes"]) == (["shifted"], [])
    assert undone["vmaf"] > 90 > 50 > as_is["vmaf"]


@pytest.mark.parametrize(
    ("filters", "options", "raised"),
    [
        ("hue=s=0", {}, ["colour"]),
        ("shuffleplanes=0:2:1", {}, ["colour"]),
        ("format=yuv422p,colormatrix=bt709:bt601", {}, []),
        ("setpts=2*PTS,setdar=4/3", {"coding": "-r 5"}, ["wrong_format"]),
        (
            "setpts=2*PTS,setfield=bff",
            {"master": "fields", "coding": f"-r 5 {FIELDS}"},
            ["wrong_format"],
        ),
        ("setpts=2*PTS", {"master": "fields", "coding": f"-r 5 {FIELDS}"}, []),
    ],
    ids=["grey", "swapped", "BT.601", "squeezed", "field order", "interlaced"],
)
def test_wrong_colours_and_wrong_flags_raise_their_alarms(chain, filters, options, raised):
    assert alarms(chain(filters, **options)) == raised


@pytest.mark.parametrize(
    ("filters", "raised"),
    [("lutyuv=u=0:v=0", ["colour"]), ("lutyuv=u=255", ["colour"]), ("lutyuv=u=240:v=118", [])],
    ids=["green", "one plane", "pure blue"],
)
def test_stuck_chroma_needs_no_digests(markwatch, masters, filters, raised):
    ffmpeg("-i", masters / "frames.y4m", "-vf", filters, *X264.split(), "chain.ts")
    assert alarms(markwatch("measure", "chain.ts", "--summary", "--json").lines[0]) == raised


def test_a_tap_can_write_the_last_releases_digests(markwatch, masters):
    markwatch("tap", masters / "frames.y4m", "--key=k", "--digest=old", "--digest-version=2")
    assert {digest.version for digest in read_digests("old")} == {2}
    refused = markwatch(
        "tap", masters / "frames.y4m", "--key=k", "--digest=a", "--digest-version=1"
    )
    assert (refused.status, "--digest-version" in refused.err) == (2, True)


def test_the_error_map_is_of_the_true_error_and_outlines_the_logo(chain):
    chain(
        f"{LOGO},split[a][b];[b]crop=80:60:40:100,avgblur=2[c];[a][c]overlay=40:100",
        "--maps=maps",
        coding="-crf 8 -frames:v 3",
    )
    red, green, _ = (
        np.asarray(Image.open("maps/chain.000002.error.png")).transpose(2, 0, 1).astype(int)
    )
    is_hot, is_outline = red - green > 20, green - red > 100
    assert is_hot[100:160, 40:120].mean() > 0.8
    assert not is_hot[:, 140:].any()
    assert is_outline[:42, 238:].any()
    assert not is_outline[62:].any()


def test_compare_undoes_the_geometry(markwatch, masters, caplog):
    caplog.set_level("INFO")
    source = masters / "frames.y4m"
    ffmpeg(
        "-i",
        source,
        "-vf",
        "trim=start_frame=3,crop=iw-24:ih-4:24:0,pad=iw:ih+8",
        "-fps_mode",
        "passthrough",
        "cut.y4m",
    )
    compared = markwatch("compare", source, "cut.y4m", "--align", "--json")
    assert [(line["reference_frame"], line["psnr_db"]) for line in compared.lines] == [
        (n, 60) for n in range(3, 30)
    ]
    assert "cropped by 4 lines below and 24 columns left" in caplog.text
