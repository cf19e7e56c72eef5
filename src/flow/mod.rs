//! Flowgraphs.
