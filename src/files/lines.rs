//! Adds lines to a file that others may be reading.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

/// Writes `lines` at the file's position. If that fails, as on a full disk, the line that was cut
/// is taken back.
pub fn write_lines(mut file: &File, lines: &[u8]) -> io::Result<()> {
    let old_bytes = file.metadata()?.len();
    // A pipe or a device cannot take anything back.
    file.write_all(lines).inspect_err(|_| drop(remove_cut_line(file, old_bytes, lines)))
}

fn remove_cut_line(mut file: &File, old_bytes: u64, lines: &[u8]) -> io::Result<()> {
    let written_bytes = file.metadata()?.len().saturating_sub(old_bytes);
    let Some(written) = lines.get(..written_bytes as usize) else { return Ok(()) };
    let whole_bytes = written.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
    if whole_bytes < written.len() {
        file.set_len(old_bytes + whole_bytes as u64)?;
        file.seek(SeekFrom::End(0))?;
    }
    Ok(())
}
