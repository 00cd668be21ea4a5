"""Invented trucks, each with the screening that the rules give it. See tests/data/README.md."""

import json

import msgspec
import pytest

from tests.support import ROOT, screen
from wim.model.record import Record

CASES = [json.loads(line) for line in (ROOT / "tests/data/rule_cases.jsonl").read_text().splitlines()]


def in_order(findings):
    return sorted(findings, key=lambda finding: (finding["reading"], finding["rule"], finding["axles"]))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(case):
    got = json.loads(msgspec.json.encode(screen(msgspec.convert(case["record"], Record), **case["settings"])))
    expect = dict(case["expect"])
    for found, wanted in zip(in_order(got["findings"]), in_order(expect.pop("findings")), strict=True):
        assert {key: found[key] for key in wanted} == wanted | {
            "confidence": pytest.approx(wanted["confidence"], abs=2e-4)
        }
        assert found["citation"]
    if expect.get("confidence"):
        expect["confidence"] = pytest.approx(expect["confidence"], abs=2e-4)
    assert {key: got[key] for key in expect} == expect
