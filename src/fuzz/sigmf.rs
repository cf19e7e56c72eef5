//! SigMF metadata.

use std::io::Cursor;

use crate::recording::{Overrides, Recording};

pub fn run(meta: &[u8]) {
    let data = Cursor::new([0x3c; 1000]);
    super::play(Recording::from_sigmf("take", meta, data, &Overrides::default()));
}
