import pickle
from dataclasses import replace

from faultloc.config import load_config
from faultloc.config.example import copy_example
from faultloc.findings import finding
from faultloc.pipeline.library import Library


def test_a_circuit_that_was_kept_with_sentences_for_notes_can_still_be_used(tmp_path):
    config, kept = load_config(copy_example(tmp_path)), tmp_path / "kept"
    kept.mkdir()
    circuit = Library(config, kept).entry("valley115").circuit
    [path] = kept.glob("*.pickle")
    path.write_bytes(pickle.dumps(replace(circuit, network=replace(circuit.network, notes=("It is old.",)))))
    config.circuits["valley115"].file.write_text("lines: [")

    assert Library(config, kept).network("valley115").notes == (finding("circuit_note", text="It is old."),)
