"""The LIVE database: its references, its viewers' scores and the pictures that they saw.

Sheikh, Wang, Cormack and Bovik, "LIVE Image Quality Assessment Database Release 2".
"""

import csv
from dataclasses import dataclass
from pathlib import Path

from evaluation.data.material import coded, jpeg, jpeg2000, read_rgb
from markwatch_common.arrays import Samples


@dataclass(frozen=True)
class Row:
    codec: str
    reference: Path
    split: str
    is_reference: bool
    jpeg_quality: int
    """100 for a reference row."""
    bits_per_pixel: float
    dmos: float

    def source(self) -> Samples:
        return read_rgb(self.reference)

    def shown(self, source: Samples) -> bytes:
        """The file that viewers saw, rebuilt from this source: exactly for JPEG, and nearly so
        for JPEG 2000, for which the database used another encoder."""
        if self.is_reference:
            return coded(source, "PNG", compress_level=1)
        if self.codec == "jpeg":
            return jpeg(source, self.jpeg_quality)
        return jpeg2000(source, self.bits_per_pixel)


def rows(data: Path) -> list[Row]:
    with (data / "live" / "scores.csv").open(newline="") as table:
        return [
            Row(
                codec=row["codec"],
                reference=data / "live" / "references" / row["reference"],
                split=row["split"],
                is_reference=row["is_reference"] == "1",
                jpeg_quality=int(row["jpeg_quality"] or 100),
                bits_per_pixel=float(row["bits_per_pixel"] or 0),
                dmos=float(row["dmos"]),
            )
            for row in csv.DictReader(table)
        ]


def references(data: Path) -> list[Path]:
    return sorted((data / "live" / "references").glob("*.png"))
