import io
import os
import threading

import numpy as np
import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st

from fstlm.automata.transducer import Transducer, read_openfst_file
from fstlm.runtime.parallel import piecewise

states, labels = st.integers(0, 5), st.integers(0, 2)
arcs = st.lists(st.tuples(states, labels, labels, st.integers(0, 9), states), min_size=1, max_size=25)


@pytest.mark.parametrize("arc_type", ["standard", "log", "log64"])
@given(arcs)
def test_openfst_reads_the_arcs_that_were_written_in_pieces(monkeypatch, arc_type, rows):
    monkeypatch.setattr(piecewise, "PIECE", 3)
    machine = Transducer.of_arcs(2, np.arange(6.0), np.array(rows).T)
    fst = pywrapfst.Fst.read_from_string(machine.to_bytes(arc_type))
    found = [(s, arc.ilabel, arc.olabel, float(arc.weight), arc.nextstate) for s in fst.states() for arc in fst.arcs(s)]
    assert found == sorted(rows, key=lambda row: row[:2])
    for state in fst.states():
        assert float(fst.final(state)) == state
        assert fst.num_input_epsilons(state) == sum(row[:2] == (state, 0) for row in rows)
        assert fst.num_output_epsilons(state) == sum((row[0], row[2]) == (state, 0) for row in rows)


@given(arcs)
def test_a_vector_file_is_the_machine_that_openfst_makes_of_the_const_one(monkeypatch, rows):
    monkeypatch.setattr(piecewise, "PIECE", 3)
    machine, file = Transducer.of_arcs(2, np.array([0, 1, np.inf, 3, 4, np.inf]), np.array(rows).T), io.BytesIO()
    machine.write_vector(file)
    fst = pywrapfst.Fst.read_from_string(file.getvalue())
    assert fst.fst_type() == "vector" and fst.verify()
    assert fst.properties(pywrapfst.I_LABEL_SORTED, False) == pywrapfst.I_LABEL_SORTED
    assert pywrapfst.equal(fst, machine.to_openfst("standard"))


def test_threads_that_read_files_leave_standard_error_where_it_was(monkeypatch, tmp_path):
    path = tmp_path / "empty.fst"
    pywrapfst.VectorFst().write(str(path))
    second = threading.Thread(target=read_openfst_file, args=(path,))
    second_is_reading = threading.Event()
    first_is_done = threading.Event()
    convert = pywrapfst.convert

    def convert_so_that_the_reads_overlap(*arguments):
        if threading.current_thread() is second:
            second_is_reading.set()
            first_is_done.wait(timeout=60)
        else:
            second.start()
            second_is_reading.wait(timeout=0.2)  # in vain, if the second waits its turn
        return convert(*arguments)

    monkeypatch.setattr(pywrapfst, "convert", convert_so_that_the_reads_overlap)
    before = os.fstat(2)
    read_openfst_file(path)
    first_is_done.set()
    second.join()
    assert os.path.samestat(os.fstat(2), before)
