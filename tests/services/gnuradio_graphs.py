"""GNU Radio's side of test_gnuradio.py. It runs under the system's Python."""

import sys
import time

import numpy as np
from gnuradio import blocks, gr, zeromq

SAMPLE = gr.sizeof_gr_complex


def publish(address, path, has_tags):
    """Plays a file in real time, once a line comes on standard input."""
    sink = zeromq.pub_sink(SAMPLE, 1, address, 100, has_tags == "tags")
    print(sink.last_endpoint(), flush=True)
    sys.stdin.readline()
    graph, source = gr.top_block(), blocks.file_source(SAMPLE, path)
    graph.connect(source, blocks.throttle(SAMPLE, 1e6), sink)
    graph.run()


def subscribe(address, path, count):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(zeromq.sub_source(SAMPLE, 1, address), sink)
    # A SUB source never ends by itself.
    graph.start()
    while len(sink.data()) < int(count):
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    np.array(sink.data(), np.complex64).tofile(path)


globals()[sys.argv[1]](*sys.argv[2:])
