"""sherpa-onnx, run on ONNX models that ignore their audio and replay given posteriors."""

from pathlib import Path

import numpy as np
import sherpa_onnx
from onnx import TensorProto, helper, numpy_helper

RATE, FEATURES, CHUNK = 16000, 80, 4
FLOAT, LONG = TensorProto.FLOAT, TensorProto.INT64
# A streaming Zipformer of one layer passes on six caches and its embedding's, and then the frames done so far.
CACHES = {f"cache{number}": rank for number, rank in enumerate([3, 4, 3, 3, 3, 3, 4])}
SIZES = ["encoder_dims", "query_head_dims", "value_head_dims", "num_heads", "cnn_module_kernels", "left_context_len"]


def _saved(path, nodes, inputs, outputs, constants, facts):
    inputs, outputs = ([helper.make_tensor_value_info(*each) for each in side] for side in (inputs, outputs))
    tensors = [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    graph = helper.make_graph([helper.make_node(*node) for node in nodes], "replay", inputs, outputs, tensors)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, {name: str(value) for name, value in facts.items()})
    Path(path).write_bytes(model.SerializeToString())
    return str(path)


def offline(folder, scores):
    """The result of sherpa-onnx's offline recogniser with the graph in `folder`."""
    model = _saved(
        Path(folder, "offline.onnx"),
        [("Identity", ["scores"], ["log_probs"]), ("Identity", ["frames"], ["log_probs_len"])],
        [("x", FLOAT, [1, None, FEATURES]), ("x_lens", LONG, [1])],
        [("log_probs", FLOAT, [1, *scores.shape]), ("log_probs_len", LONG, [1])],
        {"scores": scores[None].astype(np.float32), "frames": [len(scores)]},
        {},
    )
    recognizer = sherpa_onnx.OfflineRecognizer.from_zipformer_ctc(
        model=model, tokens=f"{folder}/tokens.txt", ctc_graph=f"{folder}/TLG.fst"
    )
    stream = recognizer.create_stream()
    stream.accept_waveform(RATE, np.zeros(RATE // 10, np.float32))
    recognizer.decode_stream(stream)
    return stream.result


def online(folder, scores):
    """The same from its streaming recogniser. Blanks fill the last chunk."""
    width, chunks = scores.shape[1], len(scores) // CHUNK + 1
    padded = np.vstack([scores, np.tile(np.where(np.arange(width), -30, 0), (chunks * CHUNK - len(scores), 1))])
    states = [*((name, FLOAT, [None] * rank) for name, rank in CACHES.items()), ("done", LONG, [1])]
    passing = [("Identity", [name], [f"new_{name}"]) for name in CACHES]
    model = _saved(
        Path(folder, "online.onnx"),
        [("Gather", ["scores", "done"], ["log_probs"]), ("Add", ["done", "one"], ["new_done"]), *passing],
        [("x", FLOAT, [1, CHUNK, FEATURES]), *states],
        [("log_probs", FLOAT, [1, CHUNK, width]), *((f"new_{name}", *rest) for name, *rest in states)],
        {"scores": padded.reshape(chunks, CHUNK, width).astype(np.float32), "one": [1]},
        dict.fromkeys(SIZES, 4) | {"num_encoder_layers": 1, "T": CHUNK, "decode_chunk_len": CHUNK},
    )
    recognizer = sherpa_onnx.OnlineRecognizer.from_zipformer2_ctc(
        model=model, tokens=f"{folder}/tokens.txt", ctc_graph=f"{folder}/TLG.fst", num_threads=1
    )
    stream = recognizer.create_stream()
    stream.accept_waveform(RATE, np.zeros((chunks + 2) * CHUNK * RATE // 100, np.float32))
    for _ in range(chunks):
        recognizer.decode_stream(stream)
    return recognizer.get_result_all(stream)
