import shutil
import subprocess

import pytest
import pywrapfst
from oracles import fst_score
from zoo import MACHINES, RECIPES, TEST, model_of

import fstlm
from fstlm.text import corpus

kinds = pytest.mark.parametrize("kind", RECIPES)


@kinds
def test_the_engines_agree(kind):
    model = model_of(kind)
    scores, best = list(model.score(TEST)), [found.log10_probability for found in model.segment(TEST)]
    with fstlm.using(engine="openfst"):
        assert list(model.score(TEST)) == pytest.approx(scores, abs=1e-6)
        assert [found.log10_probability for found in model.segment(TEST)] == pytest.approx(best, abs=1e-5)


@kinds
def test_a_saved_model_opens_whole(kind, tmp_path):
    model = model_of(kind)
    fstlm.save(model, tmp_path / "m")
    loaded = fstlm.load(tmp_path / "m")
    assert list(loaded.score(TEST)) == list(model.score(TEST))
    assert list(loaded.segment(TEST)) == list(model.segment(TEST))
    assert (loaded.info(), loaded.sample(3)) == (model.info(), model.sample(3))


@kinds
def test_the_model_file_does_not_depend_on_the_threads(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 500)
    for threads in (1, 3):
        with fstlm.using(threads=threads):
            fstlm.save(RECIPES[kind](), tmp_path / str(threads))
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()


@pytest.mark.parametrize("kind", MACHINES)
def test_plain_openfst_scores_the_exported_machine_as_we_do(kind, tmp_path):
    model = model_of(kind)
    fstlm.export(model, tmp_path / "m.fst")
    fst = pywrapfst.Fst.read(str(tmp_path / "m.fst"))
    theirs, ours = [fst_score(fst, line.split()) for line in TEST], list(model.score(TEST))
    if model.is_normalised:
        assert theirs == pytest.approx(ours, abs=1e-4)
    else:  # The machine sums over all parses, of which the model scores one.
        assert all(total > one - 1e-4 for total, one in zip(theirs, ours, strict=True))


@pytest.mark.skipif(not shutil.which("fstinfo"), reason="OpenFst's command-line tools are not installed")
def test_fstinfo_reads_the_exported_machine(tmp_path):
    fstlm.export(model_of("multigram"), tmp_path / "m.fst")
    shown = subprocess.run(["fstinfo", tmp_path / "m.fst"], capture_output=True, text=True, check=True).stdout
    facts = dict(line.rsplit(None, 1) for line in shown.splitlines())
    assert (facts["arc type"], facts["input label sorted"], facts["coaccessible"]) == ("log", "y", "y")


@pytest.mark.parametrize(("kind", "count"), [("varigram", 1), ("slotted", 2)])
def test_paths_that_differ_only_in_categories_or_slots_are_one_segmentation(kind, count):
    model = model_of(kind)
    if kind == "slotted":  # "to" is itself or a member, and "to fly" is two words or one member.
        model = fstlm.with_slots(model, {"city": ["to", "to fly"]})
    [found] = model.n_best_segmentations(["i want to fly"], 5)
    assert len({each.phrases for each in found}) == len(found) == count
