//! PortaPack's captures, and the text file beside each.

use std::fs;

use farch::recording::{Overrides, Recording};

use crate::support::{
    Contents, SAMPLE, assert_refused, assert_warned, encoded_sample, read_to_end,
};

const TEXT: &str = "center_frequency=433920000\r\nsample_rate=500000\r\nlatitude=47.5\r\n";

fn read_as(names: [&str; 2], text: &[u8], overrides: Overrides) -> Result<Contents, String> {
    let folder = tempfile::tempdir().unwrap();
    let [capture, metadata] = names.map(|name| folder.path().join(name));
    let scalar = if names[0].ends_with('8') { "i8" } else { "i16" };
    fs::write(&capture, encoded_sample(scalar, false).repeat(10)).unwrap();
    fs::write(metadata, text).unwrap();
    read_to_end(Recording::open(&capture, &overrides))
}

fn read(text: impl AsRef<[u8]>) -> Result<Contents, String> {
    read_as(["BBD_0001.C16", "BBD_0001.TXT"], text.as_ref(), Overrides::default())
}

#[track_caller]
fn assert_right(contents: Result<Contents, String>) {
    let Contents { description, samples, warnings, .. } = contents.unwrap();
    assert_eq!((description.centers_hz, description.rate_hz), (vec![433.92e6], 500e3));
    assert_eq!((samples, warnings), (vec![SAMPLE; 10], vec![]));
}

#[test]
fn the_text_file_is_found_in_any_case() {
    for names in [["A.C16", "A.TXT"], ["A.C8", "A.TXT"], ["a.c16", "a.txt"], ["A.1.C8", "a.1.Txt"]]
    {
        assert_right(read_as(names, TEXT.as_bytes(), Overrides::default()));
    }
}

#[test]
fn the_text_file_may_have_been_edited() {
    assert_right(read(format!("\u{feff}{TEXT}")));
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    assert_right(read(utf16(&format!("\u{feff}{TEXT}"))));
    assert_refused(read(utf16(TEXT)), "UTF-16 with no byte-order mark");
    assert_right(read([b"note=t\xfcr\n", TEXT.as_bytes()].concat()));
    assert_right(read("SAMPLE_RATE = 500k # narrow\n\nCenter_Frequency = 433.92 MHz"));
    assert_right(read("sample_rate=500.000\ncenter_frequency=433,920,000\n"));
    let low = read(TEXT.replace("433920000", "198000")).unwrap();
    assert_eq!(low.description.centers_hz, [198e3]);
}

#[test]
fn a_fault_in_the_text_file_is_named_unless_a_flag_makes_up_for_it() {
    let broken = TEXT.replace("500000", "0,5M");
    assert_refused(read(&broken), r#""BBD_0001.TXT" has "0,5M" on line 2"#);
    assert_refused(read(format!("{TEXT}sample_rate=250000")), "different sample_rate on line 4");
    assert_refused(read(""), "no line sample_rate=");
    assert_refused(read(TEXT.repeat(2000)), "limit");
    assert_refused(read_as(["A.C16", "B.TXT"], b"", Overrides::default()), r#"no "A.TXT" beside"#);
    assert_warned(&read(TEXT.replace("433920000", "433.92")).unwrap(), "line 1: it needs a unit");
    let with_rate = Overrides { rate_hz: Some(500e3), ..Overrides::default() };
    assert_right(read_as(["A.C16", "A.TXT"], broken.as_bytes(), with_rate));
}
