"""No command loses a file: an input is refused, and any other file that is in the way is kept."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fstlm
from fstlm.estimate import checkpoints

GRAPH = "graph m --lexicon lexicon --tokens tokens -o lang"


@pytest.fixture(autouse=True)
def files(cli):
    for name in ("corpus", "lang", "links"):
        Path(name).mkdir()
    texts = {"a.txt": "go to\nto go go\n", "b.txt": "go\ngo go\n", "corpus/c.txt": "to\n", "tokens": "<blk>\nG\nT\n"}
    for name, text in (texts | {"lexicon": "go G\nto T\n", "a.svg": "go to\n"}).items():
        Path(name).write_text(text)
    Path("soft").symlink_to("a.txt")
    Path("links/a").symlink_to("../a.txt")
    Path("hard").hardlink_to("a.txt")
    cli("train", "ngram", "a.txt", "-o", "m")


@pytest.fixture
def stamps():
    try:
        os.setxattr("lang", "user.test", b"")
    except (OSError, AttributeError):
        pytest.skip("the file system has no extended attributes")


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def backups():
    return sorted(map(str, Path().rglob("*.~*~")))


@pytest.mark.parametrize(
    ("command", "copies"),
    [
        ("train ngram a.txt -o soft", {}),
        ("train ngram soft -o a.txt", {}),
        ("train ngram a.txt -o hard", {}),
        ("train ngram corpus -o corpus/c.txt", {}),
        ("train ngram links -o a.txt", {}),
        ("train ngram a.txt --vocab b.txt -o b.txt", {}),
        ("mix m m --dev b.txt -o b.txt", {}),
        ("slots m --slot x=corpus -o corpus/c.txt", {}),
        ("compare m a.svg --plot a.svg", {}),
        ("draw m -o m", {}),
        ("export words.txt --format kaldi -o G.fst", {"words.txt": "m"}),
        ("graph m --lexicon lexicon --tokens lang/tokens.txt -o lang", {"lang/tokens.txt": "tokens"}),
        ("graph m --lexicon lang/words.txt --tokens tokens -o lang", {"lang/words.txt": "lexicon"}),
        ("graph lang/TLG.fst --lexicon lexicon --tokens tokens -o lang", {"lang/TLG.fst": "m"}),
    ],
)
def test_an_input_is_refused_as_an_output_by_any_route(cli, command, copies):
    for name, source in copies.items():
        Path(name).write_bytes(Path(source).read_bytes())
    before = contents()
    assert "would be lost" in cli(*command.split(), code=1).err.splitlines()[-1]
    assert contents() == before


def test_the_file_behind_standard_input_is_an_input():
    before = contents()
    with open("a.txt") as text:
        command = [sys.executable, "-m", "fstlm", "train", "ngram", "-o", "a.txt"]
        done = subprocess.run(command, stdin=text, capture_output=True, text=True)
    assert done.returncode == 1 and "would be lost" in done.stderr
    assert contents() == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("train ngram a.txt -o mine", "mine"),
        ("train ngram a.txt -o mine.arpa.gz", "mine.arpa.gz"),
        ("export m -o mine.txt", "mine.txt"),
        ("export m --format kaldi -o G.fst", "words.txt"),
        ("export classes --format kaldi -o G.fst", "disambig.txt"),
        ("draw m -o mine.dot", "mine.dot"),
        ("compare m a.txt --plot mine.svg", "mine.svg"),
        (GRAPH, "lang/words.txt"),
        (GRAPH, "lang/tokens.txt"),
        (GRAPH, "lang/TLG.fst"),
        ("demo -o lang", "lang/train.txt"),
    ],
)
def test_a_file_in_the_way_is_kept_once(cli, command, name):
    cli("train", "ngram", "a.txt", "--classes", 1, "-o", "classes")
    Path(name).write_text("mine\n")
    assert f"{name} held something else, which is kept as {name}.~1~" in cli(*command.split()).err
    assert Path(f"{name}.~1~").read_text() == "mine\n" and Path(name).read_bytes() != b"mine\n"
    cli(*command.split())
    assert backups() == [f"{name}.~1~"]


def test_a_model_that_the_user_did_not_name_is_kept(cli):
    cli("train", "ngram", "a.txt", "-o", "lang/travel.fstlm")
    cli("demo", "-o", "lang")
    assert Path("lang/travel.fstlm.~1~").read_bytes() == Path("m").read_bytes()


def test_a_side_file_is_not_written_through_a_link(cli):
    Path("lang/words.txt").symlink_to("../b.txt")
    cli(*GRAPH.split())
    assert Path("b.txt").read_text() == Path("lang/words.txt.~1~").read_text() == "go\ngo go\n"


def test_an_arpa_input_that_a_model_file_replaces_is_kept(cli):
    cli("export", "m", "--format", "arpa", "-o", "lm")
    arpa = Path("lm").read_text()
    cli("prune", "lm", "--max-order", 1, "-o", "lm")
    assert Path("lm.~1~").read_text() == arpa


@pytest.mark.parametrize("name", ["n", "n.arpa", "n.arpa.gz"])
def test_a_model_replaces_the_one_that_it_is_made_from(cli, name):
    cli("train", "ngram", "a.txt", "-o", name)
    os.utime(name, (0, 0))  # so that only its content tells what it is
    cli("prune", name, "--max-order", 2, "-o", name)
    assert fstlm.load(name).parameters < fstlm.load("m").parameters and not backups()


@pytest.mark.parametrize(
    ("command", "table"), [(GRAPH, "lang/words.txt"), ("export m --format k2 -o G.txt", "words.txt")]
)
def test_a_command_replaces_its_own_output_until_someone_edits_it(cli, stamps, command, table):
    cli(*command.split())
    cli("train", "ngram", "b.txt", "-o", "m")
    cli(*command.split())
    assert "to" not in Path(table).read_text().split() and not backups()
    Path(table).write_text(Path(table).read_text() + "added 99\n")
    cli(*command.split())
    assert "added" in Path(f"{table}.~1~").read_text()


def test_the_table_of_another_grammar_is_kept(cli):
    cli("export", "m", "--format", "kaldi", "-o", "G1.fst")
    cli("train", "ngram", "b.txt", "-o", "m")
    cli("export", "m", "--format", "kaldi", "-o", "G2.fst")
    assert backups() == ["words.txt.~1~"]


def test_a_graph_can_be_built_again_from_its_own_tokens(cli):
    cli(*GRAPH.split())
    before = contents()
    cli("graph", "m", "--lexicon", "lexicon", "--tokens", "lang/tokens.txt", "-o", "lang")
    assert contents() == before


def test_the_api_is_guarded_too():
    model, saved = fstlm.load("m"), Path("m").read_bytes()
    Path("tokens.txt").write_text("<blk>\nG\nT\n")
    with pytest.raises(fstlm.FstlmError, match="would be lost"):
        fstlm.build_graph(model, "lexicon", "tokens.txt", ".")
    with pytest.raises(fstlm.FstlmError, match="would be lost"):
        fstlm.export(model, "b.txt", fstlm.ExportOptions(words=Path("b.txt")))
    for call in (
        fstlm.load,
        lambda path: fstlm.save(model, path),
        lambda path: fstlm.build_graph(model, "a", "b", path),
    ):
        with pytest.raises(fstlm.FstlmError, match="path is empty"):
            call("")
    fstlm.export(model, "m")
    assert Path("m.~1~").read_bytes() == saved


@pytest.mark.parametrize(
    "command",
    [
        "train ngram EMPTY -o n",
        "train ngram a.txt EMPTY -o n",
        "train ngram a.txt --dev=EMPTY -o n",
        "train ngram a.txt --vocab EMPTY -o n",
        "train multigram a.txt --checkpoints EMPTY -o n",
        "info EMPTY",
        "demo -o EMPTY",
    ],
)
def test_an_empty_path_is_not_the_current_folder(cli, command):
    before = contents()
    [line] = cli(*(word.replace("EMPTY", "") for word in command.split()), code=2).err.splitlines()
    assert "the path is empty" in line and contents() == before


def test_only_checkpoints_are_removed(cli, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LONG_SECONDS", 0)
    Path("n.checkpoints").mkdir()
    Path("n.checkpoints/notes.iteration").touch()
    for flags in ((), ("--checkpoints", "lang"), ("--checkpoints", "new")):
        cli("train", "multigram", "a.txt", "-o", "n", *flags)
    assert os.listdir("n.checkpoints") == ["notes.iteration"]
    assert os.listdir("lang") == [] and not Path("new").exists()


SIGNALLED_WHILE_SAVING = """
import signal, sys
from fstlm.cli import main
from fstlm.formats.model import modelfile
number, store = int(sys.argv.pop()), modelfile._store
signal.signal(number, signal.Handlers[sys.argv.pop()])
modelfile._store = lambda *arguments: signal.raise_signal(number) or store(*arguments)
main()
"""


@pytest.mark.parametrize(
    ("number", "inherited", "code"),
    [(signal.SIGHUP, "SIG_DFL", 129), (signal.SIGTERM, "SIG_DFL", 143), (signal.SIGHUP, "SIG_IGN", 0)],
)
def test_a_signal_leaves_no_draft_and_nohup_holds(number, inherited, code):
    before = set(contents())
    command = ["train", "ngram", "a.txt", "-o", "n", inherited, str(int(number))]
    assert subprocess.run([sys.executable, "-c", SIGNALLED_WHILE_SAVING, *command]).returncode == code
    assert set(contents()) - before == (set() if code else {"n"})
