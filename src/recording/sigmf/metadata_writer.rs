//! Writes a SigMF metadata file that is valid JSON throughout a run, and keeps no rows in memory.
//!
//! The captures and the annotations are each stored as fixed-width rows, followed by preallocated
//! blank rows. A row can therefore be added in place without new disk space, and found again by its
//! index. When a list is full its capacity is doubled, by writing a new file and renaming it over
//! the old one. The padding is removed in the same way at the end.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use serde_json::Value;

use super::schema::MAX_META_BYTES;
use crate::files::{WriteMode, temporary_beside};

/// Each list's first capacity. It trades padding in a short run against rewrites in a long one.
const INITIAL_CAPACITY_ROWS: u64 = 256;
/// Row widths, which leave room for every key that the recorder writes. An annotation may also hold
/// a frame of up to 64 bytes in hexadecimal.
const CAPTURE_ROW_BYTES: usize = 256;
const ANNOTATION_ROW_BYTES: usize = 448;
/// How many rows are moved in one write when a row is inserted before them. It bounds the buffer.
const SHIFT_BATCH_ROWS: u64 = 128;

#[derive(Clone, Copy)]
pub(in crate::recording) enum MetadataList {
    Captures,
    Annotations,
}

/// The position and the size of one list in the file.
#[derive(Clone, Copy)]
struct RowTable {
    name: &'static str,
    row_bytes: usize,
    /// The file offset of its first row.
    position: u64,
    rows: u64,
    capacity_rows: u64,
}

impl RowTable {
    const fn new(name: &'static str, row_bytes: usize) -> Self {
        Self { name, row_bytes, position: 0, rows: 0, capacity_rows: INITIAL_CAPACITY_ROWS }
    }

    fn row_position(&self, index: u64) -> SeekFrom {
        SeekFrom::Start(self.position + index * self.row_bytes as u64)
    }

    /// Pads `text` to one row. A row begins with its separating comma, or a space in the first row.
    fn line(&self, text: &str) -> Vec<u8> {
        format!("{text:0$}\n", self.row_bytes - 1).into_bytes()
    }
}

pub(in crate::recording) struct MetadataWriter {
    path: PathBuf,
    file: File,
    global: Value,
    tables: [RowTable; 2],
}

impl MetadataWriter {
    /// Starts a metadata file with empty lists. `file` has just been created at `path`.
    pub fn new(path: PathBuf, file: File, global: Value) -> io::Result<Self> {
        let tables = [
            RowTable::new("captures", CAPTURE_ROW_BYTES),
            RowTable::new("annotations", ANNOTATION_ROW_BYTES),
        ];
        let mut writer = Self { path, file, global, tables };
        writer.rewrite(tables).map(|()| writer)
    }

    pub fn set_global(&mut self, key: &str, value: Value) -> io::Result<()> {
        self.global[key] = value;
        self.rewrite(self.tables)
    }

    pub fn row(&mut self, list: MetadataList, index: u64) -> io::Result<Option<Value>> {
        let table = self.tables[list as usize];
        if index >= table.rows {
            return Ok(None);
        }
        Ok(Some(serde_json::from_slice(&self.read_rows(&table, index, 1)?[1..])?))
    }

    /// The index of the first row for which `is_later` is true, or the row count if there is none.
    /// It is nearly always near the end, so this is an exponential search backwards from there.
    pub fn partition_point(
        &mut self,
        list: MetadataList,
        is_later: impl Fn(&Value) -> bool,
    ) -> io::Result<u64> {
        let (mut low, mut high, mut stride) = (0, self.tables[list as usize].rows, 1);
        while low < high {
            let probe = high.saturating_sub(stride).max(low.midpoint(high));
            if self.row(list, probe)?.is_some_and(|row| is_later(&row)) {
                (high, stride) = (probe, stride * 2);
            } else {
                low = probe + 1;
            }
        }
        Ok(low)
    }

    /// Inserts a row, keeping the list sorted by `core:sample_start` as SigMF requires.
    pub fn insert(&mut self, list: MetadataList, row: &Value) -> io::Result<()> {
        let first_sample = |row: &Value| row["core:sample_start"].as_u64();
        let index = self.partition_point(list, |other| first_sample(other) > first_sample(row))?;
        let table = self.reserve_row(list)?;
        let line = table.line(&format!("{}{row}", if index == 0 { ' ' } else { ',' }));
        if line.len() > table.row_bytes {
            return Err(io::Error::other(format!("{row} is too long for a row of {}", table.name)));
        }
        // Shift the later rows, last ones first, so that the list is sorted after every write.
        let mut end = table.rows;
        while end > index {
            let count = SHIFT_BATCH_ROWS.min(end - index);
            end -= count;
            let mut rows = self.read_rows(&table, end, count)?;
            rows[0] = b',';
            self.write_rows(&table, end + 1, &rows)?;
        }
        self.write_rows(&table, index, &line)?;
        self.tables[list as usize].rows += 1;
        Ok(())
    }

    /// Removes the padding. If that fails, as on a full disk, the padded file is kept. It is valid.
    pub fn finish(mut self) -> io::Result<()> {
        let _ = self.rewrite(self.tables.map(|table| RowTable { capacity_rows: 0, ..table }));
        self.file.sync_data()
    }

    /// Doubles the list's capacity if it is full, and returns its table.
    fn reserve_row(&mut self, list: MetadataList) -> io::Result<RowTable> {
        let mut tables = self.tables;
        let table = &mut tables[list as usize];
        if table.rows == table.capacity_rows {
            table.capacity_rows *= 2;
            let bytes = tables.iter().map(|table| table.capacity_rows * table.row_bytes as u64);
            if self.tables[0].position + bytes.sum::<u64>() >= MAX_META_BYTES {
                return Err(io::Error::other("it has reached the limit of 8 GiB of metadata"));
            }
            self.rewrite(tables)?;
        }
        Ok(self.tables[list as usize])
    }

    fn read_rows(&mut self, table: &RowTable, index: u64, count: u64) -> io::Result<Vec<u8>> {
        let mut rows = vec![0; count as usize * table.row_bytes];
        self.file.seek(table.row_position(index))?;
        self.file.read_exact(&mut rows).map(|()| rows)
    }

    fn write_rows(&mut self, table: &RowTable, index: u64, rows: &[u8]) -> io::Result<()> {
        self.file.seek(table.row_position(index))?;
        self.file.write_all(rows)
    }

    /// Atomically replaces the file with one that has the capacities in `tables`.
    fn rewrite(&mut self, mut tables: [RowTable; 2]) -> io::Result<()> {
        let file = temporary_beside(&self.path, WriteMode::Replace)?;
        self.copy_to(file.as_file(), &mut tables)?;
        (self.file, self.tables) = (file.persist(&self.path)?, tables);
        Ok(())
    }

    /// Writes the whole file, and updates each table's position. A table with a capacity of zero
    /// is written without padding.
    fn copy_to(&self, file: &File, tables: &mut [RowTable; 2]) -> io::Result<()> {
        let (mut old, mut new) = (BufReader::new(&self.file), BufWriter::new(file));
        write!(new, "{{\n  \"global\": {}", format!("{:#}", self.global).replace('\n', "\n  "))?;
        for table in tables {
            writeln!(new, ",\n  \"{}\": [", table.name)?;
            old.seek(table.row_position(0))?;
            table.position = new.stream_position()?;
            let (mut row, blank) = (table.line(""), table.line(""));
            for index in 1..=table.rows {
                old.read_exact(&mut row)?;
                if table.capacity_rows > 0 {
                    new.write_all(&row)?;
                } else {
                    let end: &[u8] = if index < table.rows { b",\n" } else { b"\n" };
                    new.write_all(&[b"    ", row[1..].trim_ascii(), end].concat())?;
                }
            }
            (table.rows..table.capacity_rows).try_for_each(|_| new.write_all(&blank))?;
            new.write_all(b"  ]")?;
        }
        new.write_all(b"\n}\n")?;
        new.flush()
    }
}
