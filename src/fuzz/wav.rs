//! WAV files. Input that is not WAV is read as raw samples.

use std::io::Cursor;

use crate::recording::{Overrides, Recording};

pub fn run(bytes: &[u8]) {
    let file = Cursor::new(bytes.to_vec());
    super::play(Recording::from_reader("take_915M.wav", file, &Overrides::default()));
}
