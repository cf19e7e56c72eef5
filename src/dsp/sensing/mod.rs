//! The energy detector.
