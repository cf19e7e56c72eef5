//! Formats that farch recognises, and does not read.

use farch::recording::Overrides;

use crate::support::{assert_refused, read_file};

/// The start of a header of GNU Radio's. Older versions tag a dictionary as a pair, with 7.
fn gnu_radio_header(dictionary_tag: u8) -> Vec<u8> {
    let entries: [(&str, &[u8]); 3] = [
        ("strt", &[0x0b, 0, 0, 0, 0, 0, 0, 0, 150]),
        ("rx_rate", &[0x04, 0x41, 0x2e, 0x84, 0x80, 0, 0, 0, 0]),
        ("version", &[0x03, 0, 0, 0, 0]),
    ];
    let serialized = entries.map(|(key, value)| {
        [&[dictionary_tag, 7, 2, 0, key.len() as u8], key.as_bytes(), value].concat()
    });
    serialized.concat()
}

#[test]
fn they_are_refused_by_name_whatever_the_file_is_called_and_the_flags_say() {
    let xml = b"<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<SDR>\n <Recorder Name=\"Qt-DAB\"/>";
    let collection = br#"{"collection": {"core:version": "1.2.0", "core:streams": []}}"#;
    let flags =
        Overrides { rate_hz: Some(1e6), center_hz: Some(1e8), datatype: "cu8".parse().ok() };
    for (name, header, format) in [
        ("a.cu8", &xml[..], "Qt-DAB"),
        ("crashed.UFF", &[0; 5000], "Qt-DAB"),
        ("a.cfile", &gnu_radio_header(7), "GNU Radio"),
        ("a.cfile", &gnu_radio_header(9), "GNU Radio"),
        ("a.tmp", b"BLUEEEEIEEEI", "BLUE"),
        ("a.cs16", b"BLUEIEEEIEEE", "BLUE"),
        ("a.json", collection, "SigMF collection"),
        ("a.sigmf-collection", b"{", "SigMF collection"),
    ] {
        for overrides in [flags, Overrides::default()] {
            assert_refused(read_file(name, &[header, &[1; 1000]].concat(), overrides), format);
        }
    }
    assert!(read_file("a.cu8", b"BLUE, as samples may spell", flags).is_ok());
}
