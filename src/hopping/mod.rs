//! Channel-hopping sequences.
