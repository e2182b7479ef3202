"""What the layout promises a reader."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_no_two_public_classes_share_a_name():
    places = defaultdict(list)
    for folder in ("common", "evaluation", "markwatch", "receiver", "sender"):
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.parse(file.read_bytes()).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    places[node.name].append(str(file.relative_to(ROOT)))
    assert "Measurement" in places
    assert {name: files for name, files in places.items() if len(files) > 1} == {}
