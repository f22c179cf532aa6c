"""What the tests of noma-train share."""

import csv

import pytest


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def curves(folder):
    with open(f"{folder}/curves.csv") as file:
        return list(csv.DictReader(file))
