"""A message offers only the flags that its command has."""

import gzip
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import fstlm
from fstlm.runtime.advice import if_offered, offering
from fstlm.runtime.parallel import spill
from fstlm.runtime.parallel.mapping import thread_map


@pytest.fixture
def files(cli):
    Path("text").write_text("go to $city\n")
    Path("cities").write_text("boston\n")
    Path("list").write_text("u -1.0 go to\n")
    Path("said.jsonl").write_text('{"id": "u", "text": "go to"}\n')
    Path("unclear.jsonl").write_text('{"id": "u", "a": "go to the sea", "b": "go to the zoo"}\n')
    Path("lexicon").write_text("go G OW\nog OW G\n")
    Path("untagged.conllu").write_text("1\tgo" + "\t_" * 8 + "\n\n")
    Path("tagged").write_text("go/V to/P\n")
    cli("train", "ngram", "text", "-o", "m")


def test_a_full_scratch_folder_is_changed_by_what_the_user_has(cli, files, monkeypatch):
    Path("m.gz").write_bytes(gzip.compress(Path("m").read_bytes()))
    monkeypatch.setattr(spill, "tempfile", SimpleNamespace(gettempdir=lambda: "nowhere"))
    assert cli("info", "m.gz", code=1).err.endswith("set TMPDIR to a folder with room")
    with offering(frozenset({"--scratch"})), pytest.raises(fstlm.FstlmError, match="give --scratch"):
        fstlm.load("m.gz")
    with pytest.raises(fstlm.FstlmError, match=r"using\(scratch="):
        fstlm.load("m.gz")


@pytest.mark.parametrize(
    ("before", "command", "code"),
    [
        (None, "rescore m list --reference said.jsonl", 0),
        (None, "rescore m list --reference unclear.jsonl", 1),
        (None, "train ngram text --slot city=cities -o m.arpa", 1),
        ("train g2p lexicon -o g", "perplexity g text", 1),
        ("train varigram tagged -o v", "tag v untagged.conllu --evaluate", 1),
    ],
)
def test_a_message_names_no_flag_that_its_command_lacks(cli, files, before, command, code):
    if before:
        cli(*before.split())
    said = re.sub("'fstlm [^']*'", "", cli(*command.split(), code=code).err)  # Another command may be quoted.
    described = cli(*command.split()[: 2 if command.startswith("train") else 1], "--help").out
    assert said and set(re.findall("--[a-z][a-z0-9-]*", said)) <= set(re.findall("--[a-z][a-z0-9-]*", described))


def test_threads_know_the_commands_flags():
    with fstlm.using(threads=2), offering(frozenset({"--ids"})):
        assert list(thread_map(lambda flag: if_offered(flag, "yes", "no"), ["--ids", "--field"])) == ["yes", "no"]


def test_the_advice_on_fields_can_be_pasted_into_a_shell(cli):
    Path("log.csv").write_text("user's query,word count\ngo on,3\ngo back,1\n")
    said = cli("train", "ngram", "log.csv", "-o", "m").err
    advised = re.search("give (--count-field .*) to weigh .*, or (--field .*) to ignore it", said)
    followed = cli("train", "ngram", "log.csv", "-o", "m", *shlex.split(advised[1]), *shlex.split(advised[2]))
    assert "log.csv: the field" not in followed.err
    on, back = fstlm.load("m").score(["go on", "go back"])
    assert on > back
