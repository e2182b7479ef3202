"""Writes YUV4MPEG2, the raw video that every encoder reads."""

from typing import BinaryIO

import numpy as np

from markwatch_common.media.planes import Planes
from markwatch_common.media.writing.layout import Layout


def write_header(file: BinaryIO, layout: Layout) -> None:
    aspect = layout.sample_aspect
    fields = [
        f"YUV4MPEG2 W{layout.width} H{layout.height}",
        f"F{layout.rate.numerator}:{layout.rate.denominator}",
        {None: "Ip", True: "It", False: "Ib"}[layout.top_field_first],
        f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
        f"C{_colour_space(layout)}",
        f"XCOLORRANGE={'LIMITED' if layout.limited_range else 'FULL'}",
    ]
    file.write(f"{' '.join(fields)}\n".encode())


def write_frame(file: BinaryIO, planes: Planes) -> None:
    file.write(b"FRAME\n")
    for plane in (planes.luma, *planes.chroma):
        file.write(np.ascontiguousarray(plane).data)
    file.flush()


def _colour_space(layout: Layout) -> str:
    sampling, depth = layout.sampling, layout.depth
    if depth > 8:
        return f"{sampling}p{depth}" if sampling else f"mono{depth}"
    return f"420{layout.siting}" if sampling == "420" else sampling or "mono"
