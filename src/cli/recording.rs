//! Flags for reading and writing recordings.
